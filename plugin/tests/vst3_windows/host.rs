//! Loads the bundle, and plays audio through it.

use std::mem::{ManuallyDrop, zeroed};
use std::path::PathBuf;
use std::ptr::null_mut;

use libloading::Library;
use vst3::Steinberg::Vst::BusDirections_::{kInput, kOutput};
use vst3::Steinberg::Vst::BusInfo_::BusFlags_::kDefaultActive;
use vst3::Steinberg::Vst::MediaTypes_::kAudio;
use vst3::Steinberg::Vst::*;
use vst3::Steinberg::*;
use vst3::{Class, ComPtr, ComWrapper, Interface};

const PARAMETER_IDS: &str = include_str!("../fixtures/parameter-ids.txt");

/// Agrees to whatever the plugin asks.
struct Handler;

impl Class for Handler {
    type Interfaces = (IComponentHandler,);
}

impl IComponentHandlerTrait for Handler {
    unsafe fn beginEdit(&self, _: ParamID) -> tresult {
        kResultOk
    }

    unsafe fn performEdit(&self, _: ParamID, _: ParamValue) -> tresult {
        kResultOk
    }

    unsafe fn endEdit(&self, _: ParamID) -> tresult {
        kResultOk
    }

    unsafe fn restartComponent(&self, _: int32) -> tresult {
        kResultOk
    }
}

pub struct Host {
    component: ComPtr<IComponent>,
    processor: ComPtr<IAudioProcessor>,
    pub controller: ComPtr<IEditController>,
}

impl Host {
    pub fn new() -> Self {
        let default = || concat!(env!("CARGO_MANIFEST_DIR"), "/../target/bundled").into();
        let folder = PathBuf::from(std::env::var_os("UNBRAID_BUNDLES").unwrap_or_else(default));
        let handler = ComWrapper::new(Handler).to_com_ptr::<IComponentHandler>().unwrap();
        // SAFETY: the library is our own and is never unloaded. The calls are VST3's, in its order.
        unsafe {
            let library = Library::new(folder.join(r"Unbraid.vst3\Contents\x86_64-win\Unbraid.vst3"));
            let library = ManuallyDrop::new(library.expect("run `cargo xtask bundle` first"));
            assert!(library.get::<extern "system" fn() -> bool>(b"InitDll").unwrap()());
            let factory = library.get::<extern "system" fn() -> *mut IPluginFactory>(b"GetPluginFactory").unwrap()();
            let (factory, mut class, mut made) = (ComPtr::from_raw(factory).unwrap(), zeroed(), null_mut());
            assert_eq!(factory.getClassInfo(0, &mut class), kResultOk);
            factory.createInstance(class.cid.as_ptr(), IComponent::IID.as_ptr().cast(), &mut made);
            let component = ComPtr::<IComponent>::from_raw(made.cast()).unwrap();
            assert_eq!(component.initialize(null_mut()), kResultOk);
            let host = Self { processor: component.cast().unwrap(), controller: component.cast().unwrap(), component };
            host.controller.setComponentHandler(handler.as_ptr());
            host
        }
    }

    /// Whether each input, and then each output, is active by default.
    pub fn default_activity(&self) -> [Vec<bool>; 2] {
        // SAFETY: zeros are a valid `BusInfo`, which the plugin fills.
        [kInput, kOutput].map(|direction| unsafe {
            let is_active = |index| {
                let mut bus: BusInfo = zeroed();
                assert_eq!(self.component.getBusInfo(kAudio, direction, index, &mut bus), kResultOk);
                bus.flags & kDefaultActive as u32 != 0
            };
            (0..self.component.getBusCount(kAudio, direction)).map(is_active).collect()
        })
    }

    /// Plays one block at 16 kHz. Returns the left channel of so many outputs, and the latency.
    pub fn play(&self, input: &[f32], buses: usize) -> (Vec<Vec<f32>>, usize) {
        let mut audio = vec![[input.to_vec(), input.to_vec()]; 1 + buses];
        let mut channels = Vec::from_iter(audio.iter_mut().map(|bus| bus.each_mut().map(|side| side.as_mut_ptr())));
        let mut buffers = Vec::from_iter(channels.iter_mut().map(|bus| AudioBusBuffers {
            numChannels: 2,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32: bus.as_mut_ptr() },
        }));
        let (frames, inputs) = (input.len() as i32, buffers.as_mut_ptr());
        // SAFETY: the buffers outlive the calls, and zeros mean real time, 32-bit samples and no events.
        let latency = unsafe {
            (0..buses as i32)
                .for_each(|bus| assert_eq!(self.component.activateBus(kAudio, kOutput, bus, 1), kResultOk));
            self.processor.setupProcessing(&mut ProcessSetup {
                maxSamplesPerBlock: frames,
                sampleRate: 16e3,
                ..zeroed()
            });
            assert_eq!(self.component.setActive(1), kResultOk);
            self.processor.setProcessing(1);
            let mut block = ProcessData { numSamples: frames, numInputs: 1, inputs, ..zeroed() };
            (block.numOutputs, block.outputs) = (buses as i32, inputs.add(1));
            assert_eq!(self.processor.process(&mut block), kResultOk);
            self.processor.setProcessing(0);
            self.component.setActive(0);
            self.processor.getLatencySamples()
        };
        (audio.into_iter().skip(1).map(|[left, _]| left).collect(), latency as usize)
    }

    /// A parameter's normalised value.
    pub fn value(&self, name: &str) -> f64 {
        let found = PARAMETER_IDS.lines().filter_map(|line| line.split_once(' ')).find(|(_, own)| *own == name);
        // SAFETY: the call takes no pointer.
        unsafe { self.controller.getParamNormalized(found.unwrap().0.parse().unwrap()) }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // SAFETY: as in `value`.
        unsafe { self.component.terminate() };
    }
}
