//! The choices that a user makes about how to separate.

use crate::Error;
use crate::signal::transform::Timing;

/// Declares an enum whose variants have the names that users type.
macro_rules! named_choice {
    ($(#[$doc:meta])* $name:ident, $what:literal { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name { $($(#[$variant_doc])* $variant,)* }

        impl $name {
            /// Every choice. Later releases only append to it.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// The lower-case name, which `parse` accepts in any letter case.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $text,)* }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl std::str::FromStr for $name {
            type Err = Error;
            fn from_str(text: &str) -> Result<Self, Error> {
                let found = Self::ALL.iter().find(|choice| choice.name().eq_ignore_ascii_case(text.trim()));
                found.copied().ok_or_else(|| {
                    Error::UnknownChoice { what: $what, name: text.to_owned(), known: vec![$($text),*] }
                })
            }
        }
    };
}

pub(crate) use named_choice;

named_choice! {
    /// How far the output lags the input. A longer lag separates better and costs less CPU.
    Latency, "latency" {
        /// At most 6 ms, for monitoring.
        Live = "live",
        /// At most 24 ms.
        #[default]
        Balanced = "balanced",
        /// At most 130 ms, for mixing and rendering.
        Studio = "studio",
    }
}

impl Latency {
    /// The exact delay in frames.
    pub const fn frames(self, sample_rate: u32) -> usize {
        let milliseconds = match self {
            Self::Live => 6,
            Self::Balanced => 24,
            Self::Studio => 128,
        };
        // A multiple of four, so that every hop is a whole number of frames.
        sample_rate as usize * milliseconds / 4000 * 4
    }

    pub(crate) fn timing(self, sample_rate: u32) -> Timing {
        let delay = self.frames(sample_rate);
        let hop = (delay / 2).min(Self::Balanced.frames(sample_rate));
        // Slack shortens the look-ahead, of which `live` has none to spare. `studio` has it for nothing.
        let slack = match self {
            Self::Live => 0,
            Self::Balanced => hop / 3,
            Self::Studio => hop,
        };
        Timing { delay, hop, slack }
    }
}

named_choice! {
    /// How each frame is shared among the sources. One preset serves every method.
    Method, "method" {
        /// The best that has been measured: updates tuned for separation, and in stereo the
        /// multichannel Wiener filter with a CMFWISA pass.
        #[default]
        Auto = "auto",
        /// Non-negative matrix factorisation under the β-divergence.
        Nmf = "nmf",
        /// Probabilistic latent component analysis.
        Plca = "plca",
        /// Complex matrix factorisation, with a phase for each basis.
        Cmf = "cmf",
        /// Complex matrix factorisation with intra-source additivity: a phase for each source.
        Cmfwisa = "cmfwisa",
        /// Complex PLCA, on the simplex, with a phase for each source.
        Cplca = "cplca",
        /// NMF with bases that span several frames.
        Convolutive = "convolutive",
    }
}

named_choice! {
    /// How stems are built from the model (King, 4.44 to 4.47).
    Synthesis, "synthesis" {
        /// Filter the input. The stems sum to it.
        #[default]
        Sarmax = "sarmax",
        /// Play the model itself: less bleed, more artefacts. The stems do not sum to the input.
        Sirmax = "sirmax",
    }
}

named_choice! {
    /// How bases are made from an example (King, 3.2).
    Training, "training method" {
        /// Factorise the example.
        #[default]
        Factorise = "factorise",
        /// Copy frames of the example.
        Copy = "copy",
    }
}

/// Everything that can be changed while audio plays, except the gains. Start from the default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// How far the output lags the input.
    pub latency: Latency,
    /// How each frame is shared among the sources.
    pub method: Method,
    /// How stems are built.
    pub synthesis: Synthesis,
    /// From 0 (most bleed) to 1 (most artefacts). The default, 0.5, has the least error.
    pub strength: f32,
    /// The divergence of [`Method::Nmf`], from 0 (Itakura-Saito) to 2 (Euclidean). The default is 1.
    pub beta: f32,
    /// The power of the magnitude that [`Method::Nmf`] factorises, from 0.5 to 2. The default is 1.
    pub exponent: f32,
    /// Whether the model follows the input. Turning it off freezes what has been adapted so far.
    pub adapt: bool,
    /// Leaves out the complex methods' phase updates: the control that they are measured against.
    pub(crate) phases_frozen: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            latency: Latency::default(),
            method: Method::default(),
            synthesis: Synthesis::default(),
            strength: 0.5,
            beta: 1.0,
            exponent: 1.0,
            adapt: true,
            phases_frozen: false,
        }
    }
}

impl Settings {
    /// The same settings with every number inside its range.
    pub(crate) fn within_limits(self) -> Self {
        let limit = |value: f32, low: f32, high: f32, default: f32| {
            if value.is_nan() { default } else { value.clamp(low, high) }
        };
        let default = Self::default();
        Self {
            strength: limit(self.strength, 0.0, 1.0, default.strength),
            beta: limit(self.beta, 0.0, 2.0, default.beta),
            exponent: limit(self.exponent, 0.5, 2.0, default.exponent),
            ..self
        }
    }
}
