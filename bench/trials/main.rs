//! Runs the library's batch factorisations for the scripts in `bench/`, and prints JSON.
//! Audio and matrices arrive as files of raw 32-bit floats.

mod frozen_phases;
mod known_bases;
mod sweeps;
mod talkers;

use std::time::Instant;

use ndarray::Array2;
use serde_json::{Value, json};
use unbraid::factorise::{self, Convolutive, ConvolutiveFactors, Factors, Nmf, Options, SimplexCost};
use unbraid::measure::{rejection_ratio, relative_estimation_error};

type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "usage: trials kl-nmf DATA BASES WEIGHTS RANK ITERATIONS | sweeps | known-bases \
    | talkers RATE EXAMPLE EXAMPLE TRUTH TRUTH | frozen-phases PRESET RATE MIXTURE";

fn main() -> Outcome<()> {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let result = match Vec::from_iter(words.iter().map(String::as_str))[..] {
        ["kl-nmf", data, bases, weights, rank, iterations] => {
            time_kl_nmf([read(data)?, read(bases)?, read(weights)?], rank.parse()?, iterations.parse()?)?
        }
        ["sweeps"] => score_sweeps()?,
        ["known-bases"] => json!(Vec::from_iter((0..5).map(|seed| known_bases::errors_db(SimplexCost::Kl, seed)))),
        ["talkers", rate, a, b, c, d] => talkers::run(rate.parse()?, [read(a)?, read(b)?], [read(c)?, read(d)?])?,
        ["frozen-phases", preset, rate, mixture] => {
            frozen_phases::run(&unbraid::Preset::from_bytes(&std::fs::read(preset)?)?, rate.parse()?, &read(mixture)?)?
        }
        _ => return Err(USAGE.into()),
    };
    println!("{result}");
    Ok(())
}

fn read(path: &str) -> Outcome<Vec<f32>> {
    let bytes = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
    Ok(bytes.as_chunks().0.iter().map(|&value| f32::from_le_bytes(value)).collect())
}

fn time_kl_nmf([data, bases, weights]: [Vec<f32>; 3], rank: usize, iterations: usize) -> Outcome<Value> {
    let (frames, bins) = (weights.len() / rank, bases.len() / rank);
    let data = Array2::from_shape_vec((frames, bins), data)?;
    let mut factors = Factors {
        bases: Array2::from_shape_vec((rank, bins), bases)?,
        weights: Array2::from_shape_vec((frames, rank), weights)?,
    };
    let mut options = Options::default();
    options.iterations = iterations;
    let start = Instant::now();
    let costs = factorise::nmf(data.view(), &mut factors, Nmf::KL, &options)?;
    Ok(json!({ "seconds": start.elapsed().as_secs_f64(), "cost": costs[0] }))
}

/// Wang's figures 5 and 6: five random starts at each of five FFT sizes.
fn score_sweeps() -> Outcome<Value> {
    let methods = [
        ("NMF, Euclidean", Convolutive::Euclidean, 1),
        ("ConvNMF-ED", Convolutive::Euclidean, 6),
        ("ConvNMF-KL", Convolutive::Kl, 6),
        ("SNMF2D-LS", Convolutive::Snmf2d, 6),
    ];
    let mut runs = Vec::new();
    for size in [256, 512, 1024, 2048, 4096] {
        let data = sweeps::spectrogram(&sweeps::mixture(), size);
        for (method, rule, lags) in methods {
            for seed in 0..5 {
                let mut factors = ConvolutiveFactors::random(data.dim(), 2, lags, seed);
                let mut options = Options::default();
                options.track_cost = true;
                let costs = factorise::convolutive(data.view(), &mut factors, rule, &options)?;
                runs.push(json!({
                    "method": method,
                    "size": size,
                    "rr": rejection_ratio(&[factors.part(0..1), factors.part(1..2)])?,
                    "ree": relative_estimation_error(data.view(), factors.model().view())?,
                    "rose": costs.windows(2).any(|pair| pair[1] > pair[0] * 1.0001),
                }));
            }
        }
    }
    Ok(runs.into())
}
