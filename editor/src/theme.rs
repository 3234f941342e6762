//! Colours, text sizes and egui's style.

use egui::{Color32, Context, CornerRadius, FontFamily, FontId, Margin, Shadow, Stroke, Style, TextStyle, Theme, vec2};
use unbraid::MAX_SOURCES;

use crate::fonts;

/// The window.
pub const BACKGROUND: Color32 = Color32::from_rgb(0x11, 0x13, 0x18);
/// A panel on the window.
pub const PANEL: Color32 = Color32::from_rgb(0x1b, 0x1e, 0x25);
/// A button on a panel.
pub(crate) const RAISED: Color32 = Color32::from_rgb(0x2a, 0x2f, 0x3a);
/// Ordinary text.
pub const TEXT: Color32 = Color32::from_rgb(0xe4, 0xe7, 0xee);
/// Labels and hints.
pub const MUTED: Color32 = Color32::from_rgb(0x93, 0x9b, 0xab);
/// Errors, clipping and recording.
pub const DANGER: Color32 = Color32::from_rgb(0xff, 0x6f, 0x6a);
/// The floor of plots, meters and fader slots.
pub(crate) const WELL: Color32 = Color32::from_rgb(0x0a, 0x0b, 0x0f);
pub(crate) const HOVERED: Color32 = Color32::from_rgb(0x37, 0x3d, 0x4b);
pub(crate) const SELECTED: Color32 = Color32::from_rgb(0x48, 0x51, 0x64);
pub(crate) const FAINT: Color32 = Color32::from_rgb(0x68, 0x70, 0x80);

/// Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
const SOURCE_COLOURS: [Color32; MAX_SOURCES] = [
    Color32::from_rgb(0x56, 0xb4, 0xe9),
    Color32::from_rgb(0xe6, 0x9f, 0x00),
    Color32::from_rgb(0x00, 0x9e, 0x73),
    Color32::from_rgb(0xcc, 0x79, 0xa7),
    Color32::from_rgb(0xf0, 0xe4, 0x42),
    Color32::from_rgb(0xd5, 0x5e, 0x00),
];

/// The colour that stands for a source everywhere.
pub fn source_colour(source: usize) -> Color32 {
    SOURCE_COLOURS[source % MAX_SOURCES]
}

pub(crate) fn font(size: f32) -> FontId {
    FontId::proportional(size)
}

pub(crate) fn strong_font(size: f32) -> FontId {
    FontId::new(size, FontFamily::Name(fonts::STRONG.into()))
}

/// Installs the fonts and the style. Call it once, before the context's first repaint.
pub fn apply(context: &Context) {
    context.set_fonts(fonts::built_in());
    context.set_theme(Theme::Dark);
    context.style_mut_of(Theme::Dark, restyle);
}

fn restyle(style: &mut Style) {
    style.text_styles.extend([
        (TextStyle::Small, font(10.5)),
        (TextStyle::Body, font(12.5)),
        (TextStyle::Button, font(12.5)),
        (TextStyle::Heading, strong_font(15.0)),
    ]);
    style.interaction.selectable_labels = false;
    style.spacing.item_spacing = vec2(6.0, 6.0);
    style.spacing.button_padding = vec2(9.0, 4.0);
    style.spacing.interact_size.y = 24.0;
    style.spacing.menu_margin = Margin::same(8);
    style.spacing.tooltip_width = 300.0;

    let visuals = &mut style.visuals;
    visuals.panel_fill = BACKGROUND;
    visuals.window_fill = Color32::from_rgb(0x22, 0x26, 0x2f);
    visuals.window_stroke = Stroke::new(1.0, HOVERED);
    visuals.menu_corner_radius = CornerRadius::same(8);
    visuals.popup_shadow = Shadow { offset: [0, 6], blur: 18, spread: 0, color: Color32::from_black_alpha(130) };
    visuals.extreme_bg_color = WELL;
    visuals.weak_text_color = Some(MUTED);
    visuals.error_fg_color = DANGER;
    visuals.slider_trailing_fill = true;
    visuals.selection.bg_fill = SELECTED;
    visuals.selection.stroke = Stroke::new(1.0, TEXT);
    let widgets = &mut visuals.widgets;
    for (widget, fill) in [
        (&mut widgets.noninteractive, PANEL),
        (&mut widgets.inactive, RAISED),
        (&mut widgets.hovered, HOVERED),
        (&mut widgets.active, SELECTED),
        (&mut widgets.open, HOVERED),
    ] {
        widget.bg_fill = fill;
        widget.weak_bg_fill = fill;
        widget.bg_stroke = Stroke::NONE;
        widget.fg_stroke = Stroke::new(1.0, TEXT);
        widget.corner_radius = CornerRadius::same(5);
        widget.expansion = 0.0;
    }
    widgets.noninteractive.bg_stroke = Stroke::new(1.0, HOVERED);
}
