//! Unbraid as a VST3 and CLAP plugin. Internal: build it with `cargo xtask bundle`.

mod choice;
mod framework;
mod keyboard;
mod layouts;
mod output;
mod parameters;
mod processor;
mod project;
mod state;
mod transport;
mod window;
#[cfg(target_os = "linux")]
mod x11;

use std::sync::Arc;

use nice_plug::prelude::*;
use unbraid::{Format, Pace};

use parameters::UnbraidParams;
use processor::Processor;

struct Unbraid {
    params: Arc<UnbraidParams>,
    /// `None` before activation, and at sample rates that the engine refuses.
    processor: Option<Processor>,
}

enum Task {
    /// Running it on the main thread marks the host's project as changed.
    ModelChanged,
    /// The background thread makes what a stage that has been switched on needs.
    Prepare,
}

impl Default for Unbraid {
    fn default() -> Self {
        framework::require_patch();
        Self { params: Arc::new(UnbraidParams::new()), processor: None }
    }
}

impl Plugin for Unbraid {
    const NAME: &str = "Unbraid";
    const VENDOR: &str = "Unbraid";
    const URL: &str = "";
    const EMAIL: &str = "";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &[AudioIOLayout] = layouts::ALL;
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    type Editor = window::Window;
    type SysExMessage = ();
    type BackgroundTask = Task;

    fn task_executor(&mut self) -> TaskExecutor<Self> {
        let params = self.params.clone();
        Box::new(move |task| match task {
            Task::ModelChanged => {}
            Task::Prepare => params.project.chain.prepare(),
        })
    }

    fn filter_state(state: &mut PluginState) {
        for (id, _, default) in parameters::LATER {
            state.params.entry(id.into()).or_insert(default);
        }
    }

    fn params(&self) -> Arc<dyn Params> {
        self.params.clone()
    }

    fn editor(&mut self, executor: AsyncExecutor<Self>) -> Option<Self::Editor> {
        Some(window::Window::new(self.params.clone(), executor))
    }

    fn activate(
        &mut self,
        layout: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        let format = Format {
            sample_rate: config.sample_rate.round() as u32,
            channels: layout.main_output_channels.map_or(0, NonZeroU32::get) as usize,
        };
        let pace = match config.process_mode {
            ProcessMode::Offline => Pace::Offline,
            ProcessMode::Realtime | ProcessMode::Buffered => Pace::Live,
        };
        let sidechain_channels = layout.aux_input_ports.first().map_or(0, |channels| channels.get() as usize);
        let activated = Processor::activate(self.processor.take(), &self.params, format, sidechain_channels, pace);
        self.params.project.set_format_problem(activated.as_ref().err().map(ToString::to_string));
        self.processor = activated.ok();
        context.set_latency_samples(self.processor.as_ref().map_or(0, Processor::latency_frames));
        true
    }

    fn reset(&mut self) {
        if let Some(processor) = &mut self.processor {
            processor.reset();
        }
    }

    fn process(
        &mut self,
        main: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        let Some(processor) = &mut self.processor else {
            return ProcessStatus::Normal;
        };
        processor.process(&self.params, main, aux, context);
        if self.params.project.take_change() {
            context.execute_gui(Task::ModelChanged);
        }
        ProcessStatus::Tail(processor.latency_frames())
    }
}

impl ClapPlugin for Unbraid {
    const CLAP_ID: &str = "unbraid.separator";
    const CLAP_DESCRIPTION: Option<&str> = Some("Separates the sounds that you teach it, with a fader for each");
    const CLAP_MANUAL_URL: Option<&str> = None;
    const CLAP_SUPPORT_URL: Option<&str> = None;
    const CLAP_FEATURES: &[ClapFeature] = &[
        ClapFeature::AudioEffect,
        ClapFeature::Restoration,
        ClapFeature::Mixing,
        ClapFeature::Stereo,
        ClapFeature::Mono,
    ];

    fn remote_controls(&self, context: &mut impl RemoteControlsContext) {
        context.add_section("Unbraid", |section| {
            section.add_page("Mix", |page| {
                self.params.gains.iter().for_each(|gain| page.add_param(gain));
                page.add_param(&self.params.strength);
                page.add_param(&self.params.output);
            });
        });
    }
}

impl Vst3Plugin for Unbraid {
    const VST3_CLASS_ID: [u8; 16] = *b"UnbraidSeparator";
    const VST3_SUBCATEGORIES: &[Vst3SubCategory] = &[Vst3SubCategory::Fx, Vst3SubCategory::Restoration];
}

nice_export_clap!(Unbraid);
nice_export_vst3!(Unbraid);
