//! The host's window, with the editor inside it. It moves the real mouse, and presses real keys.

use std::mem::zeroed;
use std::ptr::{null, null_mut};
use std::time::{Duration, Instant};

use vst3::ComPtr;
use vst3::Steinberg::Vst::IEditControllerTrait;
use vst3::Steinberg::{IPlugView, IPlugViewTrait, ViewRect, kPlatformTypeHWND, kResultOk};
use windows_sys::Win32::Foundation::HWND;
use windows_sys::Win32::UI::Input::KeyboardAndMouse::*;
use windows_sys::Win32::UI::WindowsAndMessaging::*;
use windows_sys::w;

use crate::host::Host;

/// Long enough for a few repaints in software.
const PAUSE: Duration = Duration::from_millis(400);

/// Without this style, a static window lets clicks through.
const SS_NOTIFY: u32 = 0x100;

pub struct Window {
    handle: HWND,
    view: ComPtr<IPlugView>,
    /// The keys that have reached the host, short of Ctrl.
    keys: Vec<u16>,
}

impl Window {
    pub fn around(host: &Host) -> Self {
        // SAFETY: the calls are VST3's, in its order, and Windows checks its handles itself.
        let mut window = unsafe {
            let view = ComPtr::from_raw(host.controller.createView(c"editor".as_ptr())).unwrap();
            let mut size: ViewRect = zeroed();
            view.getSize(&mut size);
            let (style, none) = (WS_POPUP | WS_VISIBLE | WS_CLIPCHILDREN | SS_NOTIFY, null_mut());
            let handle =
                CreateWindowExW(0, w!("STATIC"), null(), style, 0, 0, size.right, size.bottom, none, none, none, none);
            assert_eq!(view.attached(handle, kPlatformTypeHWND), kResultOk);
            SetForegroundWindow(handle);
            Self { handle, view, keys: Vec::new() }
        };
        window.run_for(5 * PAUSE);
        window
    }

    pub fn has_focus(&self) -> bool {
        // SAFETY: the call takes no pointer.
        unsafe { GetFocus() == self.handle }
    }

    pub fn click(&mut self, [x, y]: [i32; 2]) {
        for action in [MOUSEEVENTF_MOVE, MOUSEEVENTF_LEFTDOWN, MOUSEEVENTF_LEFTUP] {
            // SAFETY: as in `has_focus`.
            unsafe {
                SetCursorPos(x, y);
                mouse_event(action, 0, 0, 0, 0);
            }
            self.run_for(PAUSE / 2);
        }
        self.run_for(PAUSE);
    }

    /// Holds the keys together, and lets them go.
    pub fn press(&mut self, keys: &[u16]) {
        for (&key, action) in keys.iter().map(|key| (key, 0)).chain(keys.iter().rev().map(|key| (key, KEYEVENTF_KEYUP)))
        {
            let action = if key == VK_DOWN { action | KEYEVENTF_EXTENDEDKEY } else { action };
            // SAFETY: as in `has_focus`.
            unsafe { keybd_event(key as u8, MapVirtualKeyW(key.into(), MAPVK_VK_TO_VSC) as u8, action, 0) };
            self.run_for(PAUSE / 2);
        }
    }

    /// Presses the keys, and checks that the host has had the last of them, and no other since the last call.
    pub fn expect_at_host(&mut self, keys: &[u16]) {
        self.press(keys);
        self.wait_until("the host has a key", |window| !window.keys.is_empty());
        assert_eq!(std::mem::take(&mut self.keys), keys[keys.len() - 1..]);
    }

    pub fn wait_until(&mut self, what: &str, holds: impl Fn(&Self) -> bool) {
        let started = Instant::now();
        while !holds(self) {
            assert!(started.elapsed() < Duration::from_secs(60), "gave up waiting until {what}");
            self.run_for(PAUSE / 10);
        }
    }

    fn run_for(&mut self, time: Duration) {
        let started = Instant::now();
        while started.elapsed() < time {
            // SAFETY: zeros are a valid message, which Windows fills.
            unsafe {
                let mut message: MSG = zeroed();
                if PeekMessageW(&mut message, null_mut(), 0, 0, PM_REMOVE) == 0 {
                    std::thread::sleep(Duration::from_millis(2));
                } else if (message.hwnd, message.message) == (self.handle, WM_KEYDOWN) {
                    self.keys.extend(Some(message.wParam as u16).filter(|&key| key != VK_CONTROL));
                } else {
                    TranslateMessage(&message);
                    DispatchMessageW(&message);
                }
            }
        }
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        // SAFETY: as in `around`.
        unsafe {
            self.view.removed();
            DestroyWindow(self.handle);
        }
    }
}
