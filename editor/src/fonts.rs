//! The built-in typeface, and the system's for the scripts that it lacks.

use std::sync::Arc;

use egui::epaint::text::VariationCoords;
use egui::{Context, FontData, FontDefinitions, FontFamily, FontTweak};

/// The family of the semibold weight.
pub(crate) const STRONG: &str = "strong";

pub(crate) fn built_in() -> FontDefinitions {
    let mut fonts = FontDefinitions::default();
    let fallbacks = fonts.families[&FontFamily::Proportional].clone();
    for (family, name, weight) in
        [(FontFamily::Proportional, "Inter", 430.0), (FontFamily::Name(STRONG.into()), "Inter Semibold", 600.0)]
    {
        let tweak = FontTweak { coords: VariationCoords::new([(b"wght", weight)]), ..FontTweak::default() };
        let data = FontData::from_static(damascene_fonts_inter::INTER_VARIABLE).tweak(tweak);
        fonts.font_data.insert(name.into(), Arc::new(data));
        fonts.families.insert(family, [vec![name.into()], fallbacks.clone()].concat());
    }
    fonts
}

/// Loads the system's fonts, which is slow, only once a source's name needs them.
#[derive(Default)]
pub(crate) struct SystemFonts {
    loaded: bool,
}

impl SystemFonts {
    pub fn cover<'a>(&mut self, context: &Context, names: impl Iterator<Item = &'a str>) {
        // Inter covers Latin, Greek and Cyrillic.
        const END_OF_CYRILLIC: char = '\u{52f}';
        let mut letters = names.flat_map(str::chars);
        if !self.loaded && letters.any(|letter| letter > END_OF_CYRILLIC) {
            context.add_font_provider(Arc::new(egui_system_font_provider::SystemFontProvider::new()));
            self.loaded = true;
        }
    }
}
