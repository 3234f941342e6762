//! AppKit passes unused keys up to the host by itself.

use egui::Modifiers;
use nice_plug_egui::baseview::WindowContext;

pub(super) fn receive_keys(_: &WindowContext, _: bool) {}

pub(super) fn return_focus(_: &WindowContext) {}

pub(super) fn send_to_host(_: &WindowContext, _: u8, _: Modifiers) {}
