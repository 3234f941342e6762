//! A spectrogram coloured by source, gathered in bounded memory from stems of any length.

use std::f32::consts::TAU;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use plotters::prelude::*;
use realfft::num_complex::Complex32;
use realfft::{RealFftPlanner, RealToComplex};
use unbraid_files::Finished;
use unbraid_files::format_time;

use super::{Area, BACKGROUND, axes, chart_on, legend, source_colour};

const SIZE: (u32, u32) = (1400, 640);
const ROWS: usize = 540;
/// When there are this many columns, neighbours are merged.
const MAX_COLUMNS: usize = 2800;
const WINDOW_SECONDS: f32 = 0.06;
const LOWEST_HZ: f32 = 50.0;
const HIGHEST_HZ: f32 = 20_000.0;
const RANGE_DB: f32 = 70.0;

pub struct Spectrogram {
    names: Vec<String>,
    sample_rate: u32,
    fft: Arc<dyn RealToComplex<f32>>,
    window: Vec<f32>,
    hop: usize,
    /// Samples not yet analysed, for each source and then each channel.
    pending: Vec<Vec<f32>>,
    /// The power of each source and then each row.
    columns: Vec<Vec<f32>>,
    hops_per_column: usize,
    hops: usize,
    frames: u64,
}

impl Spectrogram {
    pub fn new(names: &[String], sample_rate: u32, expected_frames: Option<u64>) -> Self {
        let length = ((WINDOW_SECONDS * sample_rate as f32) as usize).next_multiple_of(256);
        let fine_hop = expected_frames.map_or(length / 4, |frames| (frames / u64::from(SIZE.0)) as usize);
        Self {
            names: names.to_vec(),
            sample_rate,
            fft: RealFftPlanner::new().plan_fft_forward(length),
            window: (0..length).map(|index| 0.5 - 0.5 * (TAU * index as f32 / length as f32).cos()).collect(),
            hop: fine_hop.clamp(length / 32, length / 2),
            pending: Vec::new(),
            columns: Vec::new(),
            hops_per_column: 1,
            hops: 0,
            frames: 0,
        }
    }

    /// Appends `stem(source, channel)`.
    pub fn push<'a>(&mut self, channels: usize, stem: impl Fn(usize, usize) -> &'a [f32]) {
        // Half a window of silence centres each column on its time.
        self.pending.resize_with(self.names.len() * channels, || vec![0.0; self.window.len() / 2]);
        for (index, pending) in self.pending.iter_mut().enumerate() {
            pending.extend_from_slice(stem(index / channels, index % channels));
        }
        self.frames += stem(0, 0).len() as u64;
        self.analyse_pending();
    }

    fn analyse_pending(&mut self) {
        let mut start = 0;
        while self.pending.first().is_some_and(|pending| pending.len() >= start + self.window.len()) {
            self.analyse(start);
            start += self.hop;
        }
        self.pending.iter_mut().for_each(|pending| drop(pending.drain(..start)));
    }

    fn highest_hz(&self) -> f32 {
        HIGHEST_HZ.min(self.sample_rate as f32 / 2.0)
    }

    fn analyse(&mut self, start: usize) {
        if self.hops / self.hops_per_column == MAX_COLUMNS {
            let merge = |pair: &[Vec<f32>]| pair[0].iter().zip(&pair[1]).map(|(a, b)| a + b).collect();
            self.columns = self.columns.chunks_exact(2).map(merge).collect();
            self.hops_per_column *= 2;
        }
        let column = self.hops / self.hops_per_column;
        self.columns.resize_with(column + 1, || vec![0.0; self.names.len() * ROWS]);
        self.hops += 1;

        let step = (self.highest_hz() / LOWEST_HZ).powf(1.0 / ROWS as f32);
        let channels = self.pending.len() / self.names.len();
        let (mut frame, mut spectrum) = (self.fft.make_input_vec(), self.fft.make_output_vec());
        for (index, pending) in self.pending.iter().enumerate() {
            for ((out, sample), weight) in frame.iter_mut().zip(&pending[start..]).zip(&self.window) {
                *out = sample * weight;
            }
            self.fft.process(&mut frame, &mut spectrum).expect("the plan made both buffers");
            let mut bin = LOWEST_HZ * self.window.len() as f32 / self.sample_rate as f32;
            for power in &mut self.columns[column][index / channels * ROWS..][..ROWS] {
                *power += row_power(&spectrum, bin, bin * step);
                bin *= step;
            }
        }
    }

    pub fn stage(self, path: &Path) -> Result<Finished> {
        super::stage(path, SIZE, |area| self.finish_on(area))
    }

    pub(super) fn finish_on(mut self, area: &Area) -> Result<()> {
        self.pending.iter_mut().for_each(|pending| pending.resize(pending.len() + self.window.len() / 2, 0.0));
        self.analyse_pending();
        self.draw(area)
    }

    fn draw(&self, area: &Area) -> Result<()> {
        let seconds = self.frames.max(1) as f64 / f64::from(self.sample_rate);
        let ticks_hz = [50.0, 100.0, 200.0, 500.0, 1e3, 2e3, 5e3, 1e4, 2e4];
        let ticks_hz = ticks_hz.into_iter().filter(|&hz| hz <= self.highest_hz()).collect();
        let mut chart = chart_on(area)
            .margin_top(44)
            .margin_left(12)
            .build_cartesian_2d(0.0..seconds, (LOWEST_HZ..self.highest_hz()).log_scale().with_key_points(ticks_hz))?;
        self.paint(&chart.plotting_area().strip_coord_spec())?;
        axes(&mut chart, "Time")
            .y_desc("Frequency (Hz)")
            .x_label_formatter(&|&seconds| format_time(seconds))
            .y_label_formatter(&|hz| format!("{hz:.0}"))
            .draw()?;
        legend(area, &self.names, (96, 12))
    }

    fn paint(&self, area: &Area) -> Result<()> {
        let loudest = self.columns.iter().flatten().fold(f32::MIN_POSITIVE, |a, &b| a.max(b));
        let (width, height) = area.dim_in_pixel();
        let (width, height) = (width as usize, height as usize);
        for x in 0..width {
            let first = x * self.columns.len() / width;
            let Some(columns) = self.columns.get(first..((x + 1) * self.columns.len() / width).max(first + 1)) else {
                break;
            };
            for y in 0..height {
                let row = (height - 1 - y) * ROWS / height;
                let power =
                    |source| columns.iter().map(|column| column[source * ROWS + row]).fold(0.0, f32::max) / loudest;
                area.draw_pixel((x as i32, y as i32), &blend((0..self.names.len()).map(power)))?;
            }
        }
        Ok(())
    }
}

/// The strongest bin in a row, or the value between two bins where a row is narrower than one.
fn row_power(spectrum: &[Complex32], low: f32, high: f32) -> f32 {
    let power = |bin: usize| spectrum[bin.min(spectrum.len() - 1)].norm_sqr();
    let between = power(low as usize) * (1.0 - low.fract()) + power(low as usize + 1) * low.fract();
    (low as usize + 1..=high as usize).map(power).fold(between, f32::max)
}

/// The hue shows the sources' shares, and the brightness their sum.
fn blend(powers: impl Iterator<Item = f32> + Clone) -> RGBColor {
    let total = powers.clone().sum::<f32>().max(1e-20);
    let brightness = (1.0 + 10.0 * total.log10() / RANGE_DB).clamp(0.0, 1.0);
    let component = |pick: fn(RGBColor) -> u8| {
        let hue: f32 = powers
            .clone()
            .enumerate()
            .map(|(source, power)| f32::from(pick(source_colour(source))) * power / total)
            .sum();
        (hue * brightness + f32::from(pick(BACKGROUND)) * (1.0 - brightness)) as u8
    };
    RGBColor(component(|colour| colour.0), component(|colour| colour.1), component(|colour| colour.2))
}
