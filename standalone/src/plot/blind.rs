//! What a blind fit found: its cost curve, z_ko and the phase of H₁₂.

use std::f32::consts::PI;
use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use plotters::coord::types::RangedCoordf32;
use plotters::prelude::*;
use unbraid::blind::Model;
use unbraid_files::Finished;

use super::{Area, Spectrogram, TEXT, axes, chart_on, legend, source_colour, text};

const WIDTH: u32 = 1600;
const SPECTROGRAM_HEIGHT: u32 = 640;
const PANELS_HEIGHT: u32 = 420;
const LEGEND_HEIGHT: u32 = 44;

/// Draws the three panels, below the stems' spectrogram if there is one.
pub fn stage(path: &Path, model: &Model, names: &[String], spectrogram: Option<Spectrogram>) -> Result<Finished> {
    let top = if spectrogram.is_some() { SPECTROGRAM_HEIGHT } else { LEGEND_HEIGHT };
    super::stage(path, (WIDTH, top + PANELS_HEIGHT), |area| {
        let (above, below) = area.split_vertically(top);
        match spectrogram {
            Some(spectrogram) => spectrogram.finish_on(&above)?,
            None => legend(&above, names, (84, 12))?,
        }
        let panels = below.split_by_breakpoints([WIDTH * 27 / 100, WIDTH * 56 / 100], [0u32; 0]);
        costs(&panels[0], model.costs())?;
        assignments(&panels[1], &model.assignments())?;
        phases(&panels[2], &model.phases())
    })
}

type Chart<'a, 'b> = ChartContext<'a, BitMapBackend<'b>, Cartesian2d<RangedCoordf32, RangedCoordf32>>;

fn chart<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    (x_label, x): (&str, Range<f32>),
    y: Range<f32>,
) -> Result<Chart<'a, 'b>> {
    let ticks = (x.end - x.start + 1.0).min(7.0) as usize;
    let mut chart = chart_on(area).caption(title, text(22)).margin_top(12).build_cartesian_2d(x, y)?;
    axes(&mut chart, x_label).x_labels(ticks).y_labels(7).x_label_formatter(&|value| format!("{value:.0}")).draw()?;
    Ok(chart)
}

fn costs(area: &Area, costs: &[f64]) -> Result<()> {
    let points = || costs.iter().enumerate().map(|(index, &cost)| (index as f32 + 1.0, cost as f32));
    let (low, high) = points().fold((f32::MAX, f32::MIN), |(low, high), (_, cost)| (low.min(cost), high.max(cost)));
    let margin = 0.05 * (high - low) + 1e-4 * high.abs().max(1e-2);
    let mut chart = chart(area, "Cost", ("Iteration", 0.0..costs.len() as f32), low - margin..high + margin)?;
    chart.draw_series(LineSeries::new(points(), TEXT.stroke_width(2)))?;
    Ok(())
}

fn assignments(area: &Area, bases: &[Vec<f32>]) -> Result<()> {
    let mut chart = chart(area, "Assignments z", ("Basis", 0.5..bases.len() as f32 + 0.5), 0.0..1.0)?;
    for (basis, shares) in bases.iter().enumerate() {
        let (centre, mut bottom) = (basis as f32 + 1.0, 0.0);
        chart.draw_series(shares.iter().enumerate().filter(|(_, share)| **share > 1e-3).map(|(source, share)| {
            let corners = [(centre - 0.4, bottom), (centre + 0.4, bottom + share)];
            bottom += share;
            Rectangle::new(corners, source_colour(source).filled())
        }))?;
    }
    Ok(())
}

fn phases(area: &Area, sources: &[Vec<(f32, f32)>]) -> Result<()> {
    let Some(&(highest_hz, _)) = sources[0].last() else {
        return Ok(area.draw_text("No spatial cues, so no phases", &text(22), (200, 180))?);
    };
    let mut chart = chart(area, "Phase of H12 (radians)", ("Frequency (Hz)", 0.0..highest_hz), -PI..PI)?;
    // Bin by bin, so that no source is painted over the others.
    let dots = (0..sources[0].len()).flat_map(|bin| {
        let order = (0..sources.len()).map(move |turn| (turn + bin) % sources.len());
        order.map(move |source| Circle::new(sources[source][bin], 1, source_colour(source).filled()))
    });
    chart.draw_series(dots)?;
    Ok(())
}
