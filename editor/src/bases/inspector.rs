//! The controls of the selected basis: audition, move, share and pin.

use egui::{Align2, Popup, PopupCloseBehavior, Rect, Ui};
use unbraid::{Controller, Edit};

use crate::engine_view::EngineView;
use crate::fader::{self, Movement};
use crate::theme;
use crate::widgets::{self, Button};

#[derive(Default)]
pub(super) struct Inspector {
    pub selected: Option<usize>,
    audition: Option<Audition>,
    /// The shares under a slider that is still held, so that one drag is one step to undo.
    draft: Option<Vec<f32>>,
}

/// Ends when dropped, so that closing the editor never leaves one basis playing alone.
struct Audition(Controller);

impl Drop for Audition {
    fn drop(&mut self) {
        self.0.audition(None);
    }
}

impl Inspector {
    pub fn select(&mut self, basis: Option<usize>, engine: &EngineView) {
        self.selected = basis;
        self.draft = None;
        self.set_audition(self.audition.is_some() && basis.is_some(), engine);
    }

    fn set_audition(&mut self, on: bool, engine: &EngineView) {
        if on {
            self.audition.get_or_insert_with(|| Audition(engine.controller.clone())).0.audition(self.selected);
        } else {
            self.audition = None;
        }
    }

    pub fn ui(&mut self, ui: &mut Ui, rect: Rect, engine: &mut EngineView) {
        let Some(basis) = self.selected.filter(|&basis| basis < engine.preset.basis_count()) else {
            self.select(None, engine);
            let hint = "The spectra that each source is built from. Click one to edit it, drag it to another row, scroll to zoom.";
            widgets::elided(
                ui.painter(),
                rect.left_center(),
                Align2::LEFT_CENTER,
                hint,
                theme::font(11.0),
                theme::FAINT,
                rect.width(),
            );
            return;
        };
        let ui = &mut widgets::row_from_right(ui, "inspector", rect);
        ui.spacing_mut().item_spacing.x = 4.0;
        let pinned = engine.preset.is_pinned(basis);
        if Button::new("Pin")
            .lit(pinned, theme::SELECTED)
            .show(ui)
            .on_hover_text("Adaptation never moves a pinned basis.")
            .clicked()
        {
            engine.edit(Edit::Pin { basis, pinned: !pinned });
        }
        Popup::menu(&Button::menu("Share").show(ui).on_hover_text("Divide this basis between sources."))
            .close_behavior(PopupCloseBehavior::CloseOnClickOutside)
            .show(|ui| self.shares(ui, basis, engine));
        Popup::menu(&Button::menu("Move to").show(ui).on_hover_text("Give this basis to one source.")).show(|ui| {
            for source in 0..engine.preset.sources().len() {
                if ui.button(engine.name(source)).clicked() {
                    let shares = blend(engine.preset.assignments(basis), source, 0.0);
                    engine.edit(Edit::Assign { basis, shares });
                }
            }
        });
        let is_auditioning = self.audition.is_some();
        if Button::new("Listen")
            .lit(is_auditioning, theme::TEXT)
            .show(ui)
            .on_hover_text("Hear only what this basis picks up.")
            .clicked()
        {
            self.set_audition(!is_auditioning, engine);
        }
        ui.add_space(6.0);
        widgets::caption(ui, &format!("Basis {} of {}", basis + 1, engine.preset.basis_count()));
    }

    fn shares(&mut self, ui: &mut Ui, basis: usize, engine: &mut EngineView) {
        let shares = self.draft.clone().unwrap_or_else(|| engine.preset.assignments(basis).to_vec());
        for (source, &share) in shares.iter().enumerate() {
            ui.horizontal(|ui| {
                let name = format!("Share of {}", engine.name(source));
                let (_, movement) = fader::slider(ui, &name, share, 1.0, theme::source_colour(source));
                widgets::readout(ui, &format!("{:.0}%", share * 100.0), 36.0);
                ui.label(engine.name(source));
                let finished = match movement {
                    Movement::Dragged(share) => {
                        self.draft = Some(with_share(&shares, source, share));
                        None
                    }
                    Movement::Released => self.draft.take(),
                    Movement::Jumped(share) => Some(with_share(&shares, source, share)),
                    Movement::None | Movement::Grabbed => None,
                };
                if let Some(shares) = finished {
                    engine.edit(Edit::Assign { basis, shares });
                }
            });
        }
    }
}

/// Keeps `kept` of every share, and gives the remainder to `target`.
pub(super) fn blend(shares: &[f32], target: usize, kept: f32) -> Vec<f32> {
    let mut blended: Vec<f32> = shares.iter().map(|share| share * kept).collect();
    blended[target] += 1.0 - kept;
    blended
}

/// Sets one share, and scales the others so that they still sum to one.
fn with_share(shares: &[f32], source: usize, share: f32) -> Vec<f32> {
    let others = 1.0 - shares[source];
    let part = |old: f32| {
        if others > 1e-4 { old / others } else { 1.0 / (shares.len() - 1) as f32 }
    };
    let mut changed: Vec<f32> = shares.iter().map(|&old| part(old) * (1.0 - share)).collect();
    changed[source] = share;
    changed
}
