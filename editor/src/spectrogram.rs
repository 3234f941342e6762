//! The scrolling spectrogram, each point coloured by the source that owns it.

use egui::epaint::RectShape;
use egui::{Align2, Color32, ColorImage, Rect, Stroke, TextureHandle, TextureOptions, Ui, lerp, pos2, vec2};
use unbraid::{Column, MAX_SOURCES};

use crate::engine_view::EngineView;
use crate::theme;

const SECONDS_SHOWN: f32 = 8.0;
const COLUMNS: usize = (SECONDS_SHOWN / Column::SECONDS) as usize;
const RANGE_DB: f32 = 58.0;
/// The brightest level follows the input down to here, so quiet recordings show but hiss does not.
const LOWEST_CEILING_DB: f32 = -50.0;
const CEILING_FALL_DB_PER_SECOND: f32 = 1.0;

pub(crate) struct Spectrogram {
    /// A ring: `next` is both the oldest column and the next to be written.
    texture: Option<TextureHandle>,
    next: usize,
    ceiling_db: f32,
}

impl Default for Spectrogram {
    fn default() -> Self {
        Self { texture: None, next: 0, ceiling_db: LOWEST_CEILING_DB }
    }
}

impl Spectrogram {
    pub fn ui(&mut self, ui: &Ui, rect: Rect, engine: &EngineView) {
        let options = TextureOptions::LINEAR_REPEAT;
        let mut texture = self.texture.take().unwrap_or_else(|| {
            ui.ctx().load_texture("spectrogram", ColorImage::filled([COLUMNS, Column::ROWS], theme::WELL), options)
        });
        let columns = engine.controller.take_columns();
        for column in &columns[columns.len().saturating_sub(COLUMNS)..] {
            texture.set_partial([self.next, 0], self.colour(column), options);
            self.next = (self.next + 1) % COLUMNS;
        }
        // Half a texel in from each edge, so that the ring's two ends do not blend.
        let texel = vec2(1.0 / COLUMNS as f32, 1.0 / Column::ROWS as f32);
        let window = Rect::from_min_size(pos2(self.next as f32 * texel.x, 0.0), vec2(1.0, 1.0)).shrink2(texel / 2.0);
        ui.painter().add(RectShape::filled(rect, 8.0, Color32::WHITE).with_texture(texture.id(), window));
        ui.painter().rect_stroke(rect, 8.0, Stroke::new(1.0, theme::PANEL), egui::StrokeKind::Inside);
        self.texture = Some(texture);
        axes(ui, rect);
    }

    fn colour(&mut self, column: &Column) -> ColorImage {
        let powers = |row: usize| column.power.each_ref().map(|source| source[row]);
        // Tilted by 3 dB an octave, as most sound falls with frequency.
        let levels: Vec<f32> = (0..Column::ROWS)
            .map(|row| 10.0 * (powers(row).iter().sum::<f32>() * Column::row_hz(row) / 1000.0).log10())
            .collect();
        let fallen = self.ceiling_db - CEILING_FALL_DB_PER_SECOND * Column::SECONDS;
        self.ceiling_db =
            levels.iter().copied().filter(|db| db.is_finite()).fold(fallen.max(LOWEST_CEILING_DB), f32::max);
        let pixels =
            (0..Column::ROWS).rev().map(|row| pixel(powers(row), 1.0 + (levels[row] - self.ceiling_db) / RANGE_DB));
        ColorImage::new([1, Column::ROWS], pixels.collect())
    }
}

fn pixel(powers: [f32; MAX_SOURCES], brightness: f32) -> Color32 {
    if brightness.is_nan() || brightness <= 0.0 {
        return theme::WELL;
    }
    // Squared shares keep hues pure unless two sources really do share a point.
    let strongest = powers.into_iter().fold(0.0, f32::max);
    let (mut hue, mut total) = (Color32::BLACK, 0.0);
    for (source, power) in powers.into_iter().enumerate() {
        let weight = (power / strongest).powi(2);
        if weight > 0.0 {
            total += weight;
            hue = hue.lerp_to_gamma(theme::source_colour(source), weight / total);
        }
    }
    let glow = ((brightness - 0.8) * 2.5).clamp(0.0, 0.5);
    theme::WELL.lerp_to_gamma(hue, (brightness / 0.8).min(1.0).powf(1.7)).lerp_to_gamma(Color32::WHITE, glow)
}

fn axes(ui: &Ui, rect: Rect) {
    let painter = ui.painter();
    let (lowest, highest) = (Column::row_hz(0), Column::row_hz(Column::ROWS - 1));
    let label = |at, anchor: Align2, text: String| {
        let text = painter.layout_no_wrap(text, theme::font(9.5), theme::MUTED);
        let place = anchor.anchor_size(at, text.size());
        painter.rect_filled(place.expand2(vec2(3.0, 1.0)), 3.0, theme::WELL.gamma_multiply(0.75));
        painter.galley(place.min, text, theme::MUTED);
    };
    for hz in [100.0, 200.0, 500.0, 1000.0, 2000.0, 5000.0, 10_000.0_f32] {
        let y = lerp(rect.bottom()..=rect.top(), (hz / lowest).ln() / (highest / lowest).ln());
        painter.hline(rect.x_range(), y, Stroke::new(1.0, Color32::from_white_alpha(9)));
        let text = if hz < 1000.0 { format!("{hz} Hz") } else { format!("{} kHz", hz / 1000.0) };
        label(pos2(rect.left() + 8.0, y), Align2::LEFT_CENTER, text);
    }
    for seconds in [2.0, 4.0, 6.0] {
        let x = lerp(rect.right()..=rect.left(), seconds / SECONDS_SHOWN);
        label(pos2(x, rect.bottom() - 5.0), Align2::CENTER_BOTTOM, format!("−{seconds} s"));
    }
}
