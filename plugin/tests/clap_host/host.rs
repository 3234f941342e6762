//! A small CLAP host. One thread plays both roles, and tells the plugin which it is playing.

use std::ffi::CString;
use std::path::Path;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use clack_extensions::latency::{HostLatency, HostLatencyImpl, PluginLatency};
use clack_extensions::params::{
    HostParams, HostParamsImplMainThread, HostParamsImplShared, ParamClearFlags, ParamInfoBuffer, ParamRescanFlags,
    PluginParams,
};
use clack_extensions::render::{PluginRender, RenderMode};
use clack_extensions::state::{HostState, HostStateImpl, PluginState};
use clack_extensions::thread_check::{HostThreadCheck, HostThreadCheckImpl};
use clack_host::events::event_types::{ParamValueEvent, TransportEvent};
use clack_host::prelude::*;
use clack_host::process::StartedPluginAudioProcessor;

use crate::signals::RATE;

const MAX_BLOCK: usize = 4096;

#[derive(Default)]
pub struct Requests {
    is_audio_thread: AtomicBool,
    pub restarts: AtomicUsize,
    pub latency_changes: AtomicUsize,
    pub dirty_marks: AtomicUsize,
    pub value_rescans: AtomicUsize,
    /// Calls from the audio thread that CLAP allows only on the main one.
    misplaced_calls: AtomicUsize,
}

impl SharedHandler<'_> for Requests {
    fn request_restart(&self) {
        self.restarts.fetch_add(1, SeqCst);
    }

    fn request_process(&self) {}

    fn request_callback(&self) {}
}

impl HostThreadCheckImpl for Requests {
    fn is_main_thread(&self) -> bool {
        !self.is_audio_thread()
    }

    fn is_audio_thread(&self) -> bool {
        self.is_audio_thread.load(SeqCst)
    }
}

pub struct MainThread<'a>(&'a Requests);

impl MainThread<'_> {
    fn count(&self, counter: &AtomicUsize) {
        counter.fetch_add(1, SeqCst);
        self.0.misplaced_calls.fetch_add(self.0.is_audio_thread().into(), SeqCst);
    }
}

impl<'a> MainThreadHandler<'a> for MainThread<'a> {}

impl HostLatencyImpl for MainThread<'_> {
    fn changed(&self) {
        self.count(&self.0.latency_changes);
    }
}

impl HostStateImpl for MainThread<'_> {
    fn mark_dirty(&self) {
        self.count(&self.0.dirty_marks);
    }
}

impl HostParamsImplShared for Requests {
    fn request_flush(&self) {}
}

impl HostParamsImplMainThread for MainThread<'_> {
    fn rescan(&self, flags: ParamRescanFlags) {
        if flags.contains(ParamRescanFlags::VALUES) {
            self.count(&self.0.value_rescans);
        }
    }

    fn clear(&self, _: ClapId, _: ParamClearFlags) {}
}

pub struct Handlers;

impl HostHandlers for Handlers {
    type Shared<'a> = Requests;
    type MainThread<'a> = MainThread<'a>;
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _: &Requests) {
        builder
            .register::<HostLatency>()
            .register::<HostParams>()
            .register::<HostState>()
            .register::<HostThreadCheck>();
    }
}

/// The first channel of each output.
#[derive(Default)]
pub struct Output {
    pub remix: Vec<f32>,
    pub stems: [Vec<f32>; 6],
}

pub struct Host {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    pub instance: PluginInstance<Handlers>,
    pub events: EventBuffer,
    pub block: usize,
    pub channels: usize,
    pub connected_inputs: usize,
    pub connected_outputs: usize,
    pub transport: Option<TransportEvent>,
}

impl Host {
    pub fn new() -> Self {
        let Some(folder) = std::env::var_os("UNBRAID_BUNDLES") else {
            return Self::linked();
        };
        // SAFETY: the bundle is our own.
        Self::of(unsafe { PluginEntry::load(Path::new(&folder).join("Unbraid.clap")) }.unwrap())
    }

    /// The plugin shares this test's allocator only when it is linked in.
    pub fn linked() -> Self {
        // SAFETY: the entry is our own, and both crates take its type from clap-sys.
        Self::of(unsafe { PluginEntry::load_from_raw(&unbraid_plugin::clap_entry, c"Unbraid.clap") }.unwrap())
    }

    fn of(entry: PluginEntry) -> Self {
        let info = HostInfo::new("Unbraid's tests", "", "", "1").unwrap();
        let instance = PluginInstance::new(
            |_| Requests::default(),
            |requests| MainThread(requests),
            &entry,
            c"unbraid.separator",
            &info,
        );
        Self {
            processor: None,
            instance: instance.unwrap(),
            events: EventBuffer::new(),
            block: 333,
            channels: 2,
            connected_inputs: 2,
            connected_outputs: 7,
            transport: None,
        }
    }

    pub fn extension<
        E: clack_host::extensions::Extension<ExtensionSide = clack_host::extensions::PluginExtensionSide>,
    >(
        &self,
    ) -> E {
        self.instance.plugin_shared_handle().get_extension().unwrap()
    }

    pub fn count(&self, counter: impl Fn(&Requests) -> &AtomicUsize) -> usize {
        self.instance.access_shared_handler(|requests| counter(requests).load(SeqCst))
    }

    pub fn activate(&mut self, mode: RenderMode) {
        self.activate_at(RATE, mode);
    }

    pub fn activate_at(&mut self, sample_rate: u32, mode: RenderMode) {
        self.deactivate();
        self.extension::<PluginRender>().set(&self.instance.plugin_handle(), mode).unwrap();
        let configuration = PluginAudioConfiguration {
            sample_rate: sample_rate.into(),
            min_frames_count: 1,
            max_frames_count: MAX_BLOCK as u32,
        };
        self.processor = Some(self.instance.activate(|_, _| (), configuration).unwrap().start_processing().unwrap());
    }

    pub fn deactivate(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    pub fn reset(&mut self) {
        assert_no_alloc::assert_no_alloc(|| self.processor.as_mut().unwrap().reset());
    }

    pub fn latency(&mut self) -> usize {
        self.extension::<PluginLatency>().get(&self.instance.plugin_handle()) as usize
    }

    pub fn parameters(&mut self) -> Vec<(String, ClapId)> {
        let (params, buffer) = (self.extension::<PluginParams>(), &mut ParamInfoBuffer::new());
        let plugin = self.instance.plugin_handle();
        let describe = |index| {
            params.get_info(&plugin, index, buffer).map(|info| (String::from_utf8_lossy(info.name).into(), info.id))
        };
        (0..params.count(&plugin)).filter_map(describe).collect()
    }

    fn id(&mut self, name: &str) -> ClapId {
        self.parameters().into_iter().find(|(found, _)| found == name).unwrap().1
    }

    /// Types a value into a parameter. The plugin receives it with the next block.
    pub fn set(&mut self, name: &str, text: &str) {
        let id = self.id(name);
        let value = self.extension::<PluginParams>().text_to_value(
            &self.instance.plugin_handle(),
            id,
            &CString::new(text).unwrap(),
        );
        self.set_value(id, value.unwrap());
    }

    pub fn set_value(&mut self, id: ClapId, value: f64) {
        self.events.push(&ParamValueEvent::new(0, id, Pckn::match_all(), value));
    }

    /// Delivers the typed values without audio, as a host does to a plugin that it has put to sleep.
    pub fn flush(&mut self) {
        let params = self.extension::<PluginParams>();
        let Some(processor) = self.processor.take() else {
            let plugin = &mut self.instance.inactive_plugin_handle().unwrap();
            params.flush(plugin, &self.events.as_input(), &mut OutputEvents::void());
            return self.events.clear();
        };
        let mut processor = processor.stop_processing();
        params.flush_active(&mut processor.plugin_handle(), &self.events.as_input(), &mut OutputEvents::void());
        self.events.clear();
        self.processor = Some(processor.start_processing().unwrap());
    }

    pub fn get(&mut self, name: &str) -> String {
        let (id, params, buffer) = (self.id(name), self.extension::<PluginParams>(), &mut [0; 64]);
        let plugin = self.instance.plugin_handle();
        let text = params.value_to_text(&plugin, id, params.get_value(&plugin, id).unwrap(), buffer);
        String::from_utf8_lossy(text.unwrap()).into()
    }

    pub fn save(&mut self) -> Vec<u8> {
        let mut state = Vec::new();
        self.extension::<PluginState>().save(&self.instance.plugin_handle(), &mut state).unwrap();
        state
    }

    pub fn load(&mut self, mut state: &[u8]) {
        self.extension::<PluginState>().load(&self.instance.plugin_handle(), &mut state).unwrap();
    }

    pub fn play(&mut self, input: &[f32]) -> Output {
        self.play_with_sidechain(input, &vec![0.0; input.len()])
    }

    pub fn play_with_sidechain(&mut self, input: &[f32], sidechain: &[f32]) -> Output {
        let mut output = Output::default();
        for (input, sidechain) in input.chunks(self.block).zip(sidechain.chunks(self.block)) {
            let buses = self.process([input, sidechain].map(|signal| vec![signal.to_vec(); self.channels]));
            for (whole, bus) in [&mut output.remix].into_iter().chain(&mut output.stems).zip(buses) {
                whole.extend(&bus[0]);
            }
            self.instance.call_on_main_thread_callback();
        }
        assert_eq!(self.count(|requests| &requests.misplaced_calls), 0);
        output
    }

    /// Returns every channel of the output, and then of each stem.
    pub fn play_buses(&mut self, main: &[Vec<f32>], sidechain: &[Vec<f32>]) -> Vec<Vec<Vec<f32>>> {
        let mut whole = vec![vec![Vec::new(); self.channels]; self.connected_outputs];
        for start in (0..main[0].len()).step_by(self.block) {
            let block = start..main[0].len().min(start + self.block);
            let buses = self.process(
                [main, sidechain].map(|bus| bus.iter().map(|channel| channel[block.clone()].to_vec()).collect()),
            );
            whole.iter_mut().flatten().zip(buses.concat()).for_each(|(whole, block)| whole.extend(block));
        }
        whole
    }

    fn process(&mut self, mut inputs: [Vec<Vec<f32>>; 2]) -> Vec<Vec<Vec<f32>>> {
        let mut outputs = vec![vec![vec![f32::NAN; inputs[0][0].len()]; self.channels]; self.connected_outputs];
        let (mut input_ports, mut output_ports) = (AudioPorts::with_capacity(12, 2), AudioPorts::with_capacity(42, 7));
        let input_buffers =
            input_ports.with_input_buffers(inputs[..self.connected_inputs].iter_mut().map(|bus| AudioPortBuffer {
                latency: 0,
                channels: AudioPortBufferType::f32_input_only(bus.iter_mut().map(InputChannel::variable)),
            }));
        let mut output_buffers = output_ports.with_output_buffers(outputs.iter_mut().map(|bus| AudioPortBuffer {
            latency: 0,
            channels: AudioPortBufferType::f32_output_only(bus.iter_mut().map(Vec::as_mut_slice)),
        }));

        let (processor, events) = (self.processor.as_mut().unwrap(), self.events.as_input());
        processor.access_shared_handler(|requests| requests.is_audio_thread.store(true, SeqCst));
        let status = assert_no_alloc::assert_no_alloc(|| {
            processor.process(
                &input_buffers,
                &mut output_buffers,
                &events,
                &mut OutputEvents::void(),
                None,
                self.transport.as_ref(),
            )
        });
        processor.access_shared_handler(|requests| requests.is_audio_thread.store(false, SeqCst));
        status.unwrap();
        self.events.clear();
        outputs
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.deactivate();
    }
}
