//! One source's strip: name, fader, meter, mute, solo and Learn.

use egui::accesskit::Role;
use egui::{Align2, Color32, CornerRadius, Popup, Rect, Sense, Ui, WidgetInfo, vec2};
use unbraid::{Activity, Edit, MIN_SOURCES, Source, SourceKind};

use crate::dialogs::Dialogs;
use crate::engine_view::EngineView;
use crate::fader::Fader;
use crate::icons::Icon;
use crate::setter::ControlSetter;
use crate::widgets::{self, Button};
use crate::{Control, badge, gain, theme};

pub(crate) struct Strip<'a, 'b> {
    pub index: usize,
    pub source: &'a Source,
    pub engine: &'a mut EngineView,
    pub setter: &'a mut ControlSetter<'b>,
}

impl Strip<'_, '_> {
    pub fn show(mut self, ui: &mut Ui, rect: Rect, dialogs: &mut Dialogs) {
        ui.painter().rect_filled(rect, 8.0, theme::PANEL);
        let band = CornerRadius { nw: 8, ne: 8, sw: 0, se: 0 };
        ui.painter().with_clip_rect(rect.with_max_y(rect.top() + 3.0)).rect_filled(rect, band, self.colour());

        let inner = rect.shrink2(vec2(6.0, 0.0));
        let from_top =
            |offset: f32, height: f32| inner.with_min_y(rect.top() + offset).with_max_y(rect.top() + offset + height);
        let from_bottom = |offset: f32, height: f32| from_top(rect.height() - offset - height, height);
        self.name(ui, from_top(8.0, 22.0));
        self.readout(ui, from_top(30.0, 20.0));
        self.fader(ui, inner.with_min_y(rect.top() + 54.0).with_max_y(rect.bottom() - 88.0));
        self.switches(ui, from_bottom(59.0, 22.0), dialogs);
        self.learn(ui, from_bottom(26.0, 28.0));
        self.summary(ui, from_bottom(5.0, 18.0));
    }

    fn colour(&self) -> Color32 {
        theme::source_colour(self.index)
    }

    /// A control's name for screen readers.
    fn label(&self, control: &str) -> String {
        format!("{control} {}", self.source.name())
    }

    fn name(&mut self, ui: &mut Ui, rect: Rect) {
        let name = self.source.name();
        let label = ui
            .interact(rect, ui.make_persistent_id("name"), Sense::click())
            .on_hover_text(format!("{name}\nClick to rename."));
        label.widget_info(|| WidgetInfo::labeled(Role::Button, true, self.label("Rename")));
        let entered = widgets::editable(ui, &label, name, |painter| {
            widgets::elided(
                painter,
                rect.center(),
                Align2::CENTER_CENTER,
                name,
                theme::strong_font(13.0),
                theme::TEXT,
                rect.width(),
            );
        });
        if let Some(name) = entered {
            self.engine.edit(Edit::Rename { source: self.index, name: name.trim().into() });
        }
    }

    fn readout(&mut self, ui: &mut Ui, rect: Rect) {
        let index = self.index;
        let db = self.setter.values.gains_db[index];
        let label =
            ui.interact(rect, ui.make_persistent_id("level"), Sense::click()).on_hover_text("Click to type a level.");
        label.widget_info(|| WidgetInfo::labeled(Role::Button, true, self.label("Type the level of")));
        let entered = widgets::editable(ui, &label, &gain::format(db), |painter| {
            painter.text(rect.center(), Align2::CENTER_CENTER, gain::label(db), theme::font(12.0), self.colour());
        });
        match entered.as_deref().map(gain::parse) {
            Some(Some(db)) => self.setter.change(Control::Gain(index), |values| values.gains_db[index] = db),
            Some(None) => self.engine.complain("Type a level in decibels, such as -6 or -inf."),
            None => {}
        }
    }

    fn fader(&mut self, ui: &Ui, rect: Rect) {
        let index = self.index;
        let fader = Fader {
            name: &self.label("Level of"),
            gain_db: self.setter.values.gains_db[index],
            peak: self.engine.meters.sources[index],
            is_silenced: self.setter.values.is_silenced(index, self.engine.preset.sources().len()),
            colour: self.colour(),
        };
        self.setter.follow(Control::Gain(index), fader.show(ui, rect), |values, travel| {
            values.gains_db[index] = gain::from_travel(travel);
        });
    }

    fn switches(&mut self, ui: &Ui, rect: Rect, dialogs: &mut Dialogs) {
        let index = self.index;
        let pitch = (rect.width() + 3.0) / 3.0;
        let third = |n: f32| Rect::from_min_size(rect.min + vec2(pitch * n, 0.0), vec2(pitch - 3.0, rect.height()));
        let (values, colour) = (self.setter.values, self.colour());

        let name = self.label("Mute");
        let mute = Button::new("M").named(&name).lit(values.mutes[index], theme::TEXT);
        if mute.show_at(ui, third(0.0)).on_hover_text("Mute").clicked() {
            self.setter.change(Control::Mute(index), |values| values.mutes[index] ^= true);
        }
        let name = self.label("Solo");
        let solo = Button::new("S").named(&name).lit(values.solos[index], colour);
        if solo.show_at(ui, third(1.0)).on_hover_text("Solo").clicked() {
            self.setter.change(Control::Solo(index), |values| values.solos[index] ^= true);
        }
        let more = Button::icon(Icon::More, &self.label("More for"))
            .show_at(ui, third(2.0))
            .on_hover_text("Teach from a file, or remove");
        Popup::menu(&more).show(|ui| {
            if ui.button("Teach from a file…").clicked() {
                dialogs.teach(self.engine, self.source.name());
            }
            if self.engine.preset.is_ready_made() && ui.button("Learn, and keep the other sources").clicked() {
                self.start_lesson();
            }
            let can_remove = self.engine.preset.sources().len() > MIN_SOURCES && values.learn.is_none();
            let remove = ui.add_enabled(can_remove, egui::Button::new("Remove")).on_disabled_hover_text(
                "You cannot remove a source while Unbraid is learning, or if only two are left.",
            );
            if remove.clicked() {
                self.engine.rearrange(self.setter, Edit::RemoveSource { source: index });
            }
        });
    }

    fn learn(&mut self, ui: &Ui, rect: Rect) {
        let (index, colour) = (self.index, self.colour());
        let name = self.label("Learn");
        let show = |button: Button, hint: &str| button.named(&name).show_at(ui, rect).on_hover_text(hint).clicked();
        match self.engine.status.activity {
            _ if self.setter.values.learn == Some(index) => {
                let text = self.captured_seconds().map_or("Stop".into(), |seconds| format!("Stop  {seconds:.0} s"));
                if show(Button::new(&text).lit(true, theme::DANGER), "End the example, and learn from it.") {
                    self.setter.change(Control::Learn, |values| values.learn = None);
                }
            }
            Activity::Learning { source, progress } if source == index => {
                let text = format!("{:.0}%", progress * 100.0);
                if show(
                    Button::new(&text).progress(progress, colour),
                    "This source already works, and tuning is improving it. Click to stop tuning.",
                ) {
                    self.engine.controller.cancel();
                }
            }
            _ => {
                let is_replaced = self.source.kind() == SourceKind::Taught && self.engine.selection.is_none();
                let button = Button::new(if is_replaced { "Relearn" } else { "Learn" })
                    .colours(theme::PANEL.lerp_to_gamma(colour, 0.2), colour.lerp_to_gamma(Color32::WHITE, 0.35));
                let is_first = self.engine.preset.is_ready_made();
                if show(button, &self.learn_hint(is_first)) {
                    if is_first {
                        self.engine.controller.start_afresh();
                    }
                    self.start_lesson();
                }
            }
        }
    }

    fn learn_hint(&self, is_first: bool) -> String {
        let how = match self.engine.selection {
            Some((seconds, _)) => format!("Adds the selected {seconds:.1} s to this source's examples."),
            None => "Play this sound alone and press to capture it. Five seconds will do; thirty are better.".into(),
        };
        let first = if is_first { " It starts a preset of your own." } else { "" };
        format!("{how}{first}\nUp to 29 s of it is saved with the preset or project.")
    }

    fn start_lesson(&mut self) {
        let index = self.index;
        match &mut self.engine.selection {
            Some((_, lesson)) => *lesson = Some(index),
            None => self.setter.change(Control::Learn, |values| values.learn = Some(index)),
        }
    }

    fn captured_seconds(&self) -> Option<f32> {
        match self.engine.status.activity {
            Activity::Capturing { source, seconds } if source == self.index => Some(seconds),
            _ => None,
        }
    }

    fn summary(&self, ui: &Ui, rect: Rect) {
        let seconds = self.source.seconds_taught();
        let (text, hint) = match (self.engine.status.activity, self.source.kind(), self.source.quality_db()) {
            _ if self.captured_seconds().is_some() => ("Listening".into(), "Capturing an example.".into()),
            _ if self.setter.values.learn == Some(self.index) => {
                ("No audio yet".into(), "Capturing starts when audio plays.".into())
            }
            (Activity::Learning { source, .. }, ..) if source == self.index => {
                ("Learning".into(), "Tuning the model for separation.".into())
            }
            (_, SourceKind::Taught, Some(db)) => badge::measured(db, seconds, &self.engine.preset),
            (_, SourceKind::Taught, None) => (
                format!("Taught {seconds:.0} s"),
                "How well it separates has not been measured. Solo it, and listen.".into(),
            ),
            (_, SourceKind::Rest, _) => {
                ("Adaptive".into(), "Collects the sound that does not match any other source.".into())
            }
            (_, SourceKind::Empty, _) => ("Not taught".into(), "Silent until you teach it.".into()),
            _ => {
                ("Ready-made".into(), "Came with the preset. Teach it your own sound for a cleaner result.".to_owned())
            }
        };
        widgets::elided(
            ui.painter(),
            rect.center(),
            Align2::CENTER_CENTER,
            &text,
            theme::font(10.5),
            theme::MUTED,
            rect.width() + 8.0,
        );
        let response = ui.interact(rect, ui.make_persistent_id("summary"), Sense::hover()).on_hover_text(hint);
        response.widget_info(|| WidgetInfo::labeled(Role::Label, true, format!("{}: {text}", self.source.name())));
    }
}
