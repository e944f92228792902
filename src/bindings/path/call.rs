//! One call from JavaScript, on raw N-API: the generated wrappers cost more than most path functions do.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

use napi::sys::{self, Status::napi_ok, napi_callback_info, napi_env, napi_value};

use crate::path::Paths;

/// Arguments up to this many are fetched in one step.
const USUAL_ARGUMENTS: usize = 5;
/// Code units that a buffer keeps between calls. One that grew beyond this is freed.
const KEPT_CAPACITY: usize = 16 * 1024;
/// Room made before reading a string of unknown length; a longer one is read again.
const USUAL_LENGTH: usize = 1024;
const TOO_LONG: &CStr = c"Invalid string length";

thread_local! {
    // Strings and the shim's plain arrays run no JavaScript when read, so calls never overlap on a thread.
    static MEMORY: RefCell<(Arguments, Buffers)> = RefCell::default();
}

/// The strings passed to a call, singly or in one array, end to end. `undefined` ends the list.
#[derive(Default)]
pub struct Arguments {
    units: Vec<u16>,
    spans: Vec<(usize, usize)>,
}

/// Empty buffers for a function to work in.
#[derive(Default)]
pub struct Buffers {
    pub out: Vec<u16>,
    pub scratch: [Vec<u16>; 4],
}

pub enum Answer<'a> {
    Text(&'a [u16]),
    Texts([&'a [u16]; 5]),
    Boolean(bool),
    Number(u16),
    Undefined,
}

impl Arguments {
    #[inline]
    pub fn get(&self, index: usize) -> Option<&[u16]> {
        self.spans.get(index).map(|&(start, end)| &self.units[start..end])
    }

    /// The argument at `index`, or the empty string.
    #[inline]
    pub fn text(&self, index: usize) -> &[u16] {
        // Not the default slice: its dangling address makes a vector `memcmp` of nothing take 150 ns.
        self.get(index).unwrap_or(&self.units[..0])
    }

    #[inline]
    pub fn all(&self) -> impl Paths<'_> + ExactSizeIterator {
        self.spans.iter().map(|&(start, end)| &self.units[start..end])
    }
}

/// The environment of a call in progress, which is what makes each N-API call below sound.
#[derive(Clone, Copy)]
struct Call(napi_env);

impl Call {
    /// Fills `values` with the first arguments and returns how many were passed.
    #[inline]
    fn fetch(self, info: napi_callback_info, values: &mut [napi_value]) -> usize {
        let mut count = values.len();
        // SAFETY: `info` is this call's, and N-API writes no more than `count` values.
        unsafe { sys::napi_get_cb_info(self.0, info, &mut count, values.as_mut_ptr(), null_mut(), null_mut()) };
        count
    }

    /// The elements of `value`, or none if it is no array.
    #[cold]
    fn elements(self, value: napi_value) -> Vec<napi_value> {
        let mut length = 0;
        // SAFETY: `value` is an argument of this call. N-API leaves `length` alone unless it is an array.
        unsafe { sys::napi_get_array_length(self.0, value, &mut length) };
        // SAFETY: as above, and `result` is writable.
        let element = |index| created(|result| unsafe { sys::napi_get_element(self.0, value, index, result) });
        (0..length).map_while(element).collect()
    }

    /// Appends a string's code units. False if `value` is no string.
    #[inline]
    fn read(self, value: napi_value, units: &mut Vec<u16>) -> bool {
        let mut length = USUAL_LENGTH;
        loop {
            // N-API keeps one unit for a terminator; one more tells a whole string from a cut one.
            units.reserve(length + 2);
            let room = units.spare_capacity_mut();
            let room_length = room.len().min(i32::MAX as usize);
            // SAFETY: `value` is an argument of this call, and `room` holds `room_length` units.
            let status = unsafe {
                sys::napi_get_value_string_utf16(self.0, value, room.as_mut_ptr().cast(), room_length, &mut length)
            };
            if status != napi_ok {
                return false;
            }
            if length + 1 < room_length {
                // SAFETY: N-API has just written `length` units after the existing ones.
                unsafe { units.set_len(units.len() + length) };
                return true;
            }
            // SAFETY: with no buffer, N-API only reports the length.
            unsafe { sys::napi_get_value_string_utf16(self.0, value, null_mut(), 0, &mut length) };
        }
    }

    #[inline]
    fn string(self, text: &[u16]) -> Option<napi_value> {
        // V8 would narrow the text to bytes itself, but more slowly.
        let mut room = [MaybeUninit::uninit(); USUAL_LENGTH];
        if let Some(bytes) = room.get_mut(..text.len()) {
            let mut bits = 0;
            for (byte, &unit) in bytes.iter_mut().zip(text) {
                byte.write(unit as u8);
                bits |= unit;
            }
            if bits <= 0xff {
                // SAFETY: every one of `bytes` has just been written, and N-API copies them.
                return created(|result| unsafe {
                    sys::napi_create_string_latin1(self.0, bytes.as_ptr().cast(), bytes.len() as isize, result)
                });
            }
        }
        // SAFETY: the pointer and the length describe `text`, which N-API copies.
        created(|result| unsafe { sys::napi_create_string_utf16(self.0, text.as_ptr(), text.len() as isize, result) })
    }

    fn strings(self, texts: &[&[u16]]) -> Option<napi_value> {
        // SAFETY: `result` is writable.
        let array = created(|result| unsafe { sys::napi_create_array_with_length(self.0, texts.len(), result) })?;
        for (index, text) in (0..).zip(texts) {
            let value = self.string(text)?;
            // SAFETY: both values were made during this call.
            (unsafe { sys::napi_set_element(self.0, array, index, value) } == napi_ok).then_some(())?;
        }
        Some(array)
    }

    #[inline]
    fn value(self, answer: Answer) -> Option<napi_value> {
        match answer {
            Answer::Text(text) => self.string(text),
            Answer::Texts(texts) => self.strings(&texts),
            // SAFETY: `result` is writable.
            Answer::Boolean(flag) => created(|result| unsafe { sys::napi_get_boolean(self.0, flag, result) }),
            // SAFETY: `result` is writable.
            Answer::Number(n) => created(|result| unsafe { sys::napi_create_uint32(self.0, n.into(), result) }),
            Answer::Undefined => Some(null_mut()),
        }
    }

    #[cold]
    fn throw(self, message: &CStr) -> napi_value {
        // SAFETY: `message` ends with a NUL, and the code may be null.
        unsafe { sys::napi_throw_range_error(self.0, null_mut(), message.as_ptr()) };
        null_mut()
    }

    #[inline]
    fn read_all(self, values: &[napi_value], arguments: &mut Arguments) {
        for &value in values {
            let start = arguments.units.len();
            if !self.read(value, &mut arguments.units) {
                break;
            }
            arguments.spans.push((start, arguments.units.len()));
        }
    }

    #[inline]
    fn run(
        self,
        values: &[napi_value],
        body: impl for<'a> FnOnce(&'a Arguments, &'a mut Buffers) -> Answer<'a>,
        arguments: &mut Arguments,
        buffers: &mut Buffers,
    ) -> napi_value {
        self.read_all(values, arguments);
        let mut first = values.first().copied();
        if let (Some(list), []) = (first, &arguments.spans[..]) {
            self.read_all(&self.elements(list), arguments);
            first = None;
        }
        match (body(arguments, buffers), first) {
            (Answer::Text(text), Some(unchanged)) if arguments.text(0) == text => unchanged,
            (answer, _) => self.value(answer).unwrap_or_else(|| self.throw(TOO_LONG)),
        }
    }
}

#[inline]
fn created(create: impl FnOnce(*mut napi_value) -> sys::napi_status) -> Option<napi_value> {
    let mut value = null_mut();
    (create(&mut value) == napi_ok).then_some(value)
}

#[inline]
fn reset<T>(buffer: &mut Vec<T>) {
    buffer.clear();
    if buffer.capacity() > KEPT_CAPACITY {
        *buffer = Vec::new();
    }
}

/// Answers a call with `body`.
///
/// # Safety
/// `env` and `info` must be those that N-API passed to the running callback.
#[inline]
pub unsafe fn answer(
    env: napi_env,
    info: napi_callback_info,
    body: impl for<'a> FnOnce(&'a Arguments, &'a mut Buffers) -> Answer<'a>,
) -> napi_value {
    let call = Call(env);
    let mut usual = [null_mut(); USUAL_ARGUMENTS];
    let mut many;
    let count = call.fetch(info, &mut usual);
    let values = if count <= USUAL_ARGUMENTS {
        &usual[..count]
    } else {
        many = vec![null_mut(); count];
        call.fetch(info, &mut many);
        &many
    };
    MEMORY.with_borrow_mut(|(arguments, buffers)| {
        let result = catch_unwind(AssertUnwindSafe(|| call.run(values, body, arguments, buffers)));
        reset(&mut arguments.units);
        reset(&mut arguments.spans);
        reset(&mut buffers.out);
        buffers.scratch.iter_mut().for_each(reset);
        result.unwrap_or_else(|_| call.throw(c"forkless: internal error in a path function"))
    })
}
