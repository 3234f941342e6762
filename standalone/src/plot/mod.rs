//! PNG plots in one style, drawn with plotters.

pub mod blind;
mod lanes;
mod onsets;
mod spectrogram;

use std::path::Path;

use anyhow::{Context, Result, anyhow};
use plotters::chart::MeshStyle;
use plotters::coord::Shift;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::prelude::*;
use plotters::style::register_font;
use unbraid_files::{Finished, NewFolder};

pub use lanes::stage_lanes;
pub use onsets::save_onsets;
pub use spectrogram::Spectrogram;

pub type Area<'a> = DrawingArea<BitMapBackend<'a>, Shift>;

pub const BACKGROUND: RGBColor = RGBColor(18, 20, 24);
pub const TEXT: RGBColor = RGBColor(228, 231, 236);
/// For axes.
const MUTED: RGBColor = RGBColor(110, 117, 128);

/// The editor's colours: Okabe and Ito's, which stay apart for colour-blind eyes.
const SOURCE_COLOURS: [RGBColor; unbraid::MAX_SOURCES] = [
    RGBColor(86, 180, 233),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(240, 228, 66),
    RGBColor(213, 94, 0),
];

const FONT: &str = "sans-serif";

pub fn source_colour(source: usize) -> RGBColor {
    SOURCE_COLOURS[source % SOURCE_COLOURS.len()]
}

pub fn text(size: u32) -> TextStyle<'static> {
    (FONT, size).into_font().color(&TEXT)
}

/// A chart with room for the labels of its axes.
fn chart_on<'a, 'b, 'c>(area: &'a Area<'c>) -> ChartBuilder<'a, 'b, BitMapBackend<'c>> {
    let mut builder = ChartBuilder::on(area);
    builder.margin_right(30).x_label_area_size(56).y_label_area_size(84);
    builder
}

/// Axes with no grid.
fn axes<'a, 'b, X, Y, B: DrawingBackend>(
    chart: &'b mut ChartContext<'a, B, Cartesian2d<X, Y>>,
    x_label: &str,
) -> MeshStyle<'a, 'b, X, Y, B>
where
    X: Ranged + ValueFormatter<X::ValueType>,
    Y: Ranged + ValueFormatter<Y::ValueType>,
{
    let mut axes = chart.configure_mesh();
    axes.disable_mesh().axis_style(MUTED).label_style(text(18)).x_desc(x_label);
    axes
}

/// Lets `draw` fill an image of `size` pixels, and saves it.
pub fn save(path: &Path, size: (u32, u32), draw: impl FnOnce(&Area) -> Result<()>) -> Result<()> {
    let _folder = NewFolder::for_file(path)?;
    stage(path, size, draw)?.commit()?.iter().for_each(crate::terminal::warn);
    Ok(())
}

/// The same, for an image that is committed with other files.
pub fn stage(path: &Path, size: (u32, u32), draw: impl FnOnce(&Area) -> Result<()>) -> Result<Finished> {
    let render = || -> Result<Vec<u8>> {
        register_font(FONT, FontStyle::Normal, epaint_default_fonts::UBUNTU_LIGHT)
            .map_err(|_| anyhow!("the font is damaged"))?;
        let mut pixels = vec![0; size.0 as usize * size.1 as usize * 3];
        let area = BitMapBackend::with_buffer(&mut pixels, size).into_drawing_area();
        area.fill(&BACKGROUND)?;
        draw(&area)?;
        drop(area);

        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, size.0, size.1);
        encoder.set_color(png::ColorType::Rgb);
        encoder.write_header()?.write_image_data(&pixels)?;
        Ok(bytes)
    };
    let bytes = render().with_context(|| path.display().to_string())?;
    Ok(Finished::from_bytes(path, &bytes)?)
}

/// A row of coloured squares and source names, starting at `(x, y)`.
pub fn legend(area: &Area, names: &[String], (mut x, y): (i32, i32)) -> Result<()> {
    for (source, name) in names.iter().enumerate() {
        area.draw(&Rectangle::new([(x, y + 2), (x + 16, y + 18)], source_colour(source).filled()))?;
        area.draw_text(name, &text(20), (x + 24, y + 5))?;
        x += 52 + area.estimate_text_size(name, &text(20))?.0 as i32;
    }
    Ok(())
}
