//! Lets Rust work on other threads, while the Python thread that asked for it serves their calls.
//!
//! So a user's function always runs on the caller's thread. Ctrl-C can interrupt it, what it prints
//! goes to the right cell, and settings of the thread such as `torch.no_grad()` hold for it.

use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded, select};
use crowdlab::Cancellation;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

use crate::columns::values;

/// How often signals are looked at, and progress is shown.
const TICK: Duration = Duration::from_millis(100);
/// How long an interrupt waits for the work to stop. What takes longer ends in the background.
const GRACE: Duration = Duration::from_millis(500);
/// That of a program's main thread on Linux, on which the command does the same work.
const STACK_BYTES: usize = 8 << 20;

/// Numbers, or what is wrong with the function.
type Answer = Result<Vec<f64>, String>;

struct Call {
    function: String,
    header: String,
    numbers: Vec<f64>,
    reply: Sender<Answer>,
}

/// Where Rust's threads meet the Python thread.
pub struct Host {
    sender: Sender<Call>,
    calls: Receiver<Call>,
}

impl Host {
    pub fn new() -> Self {
        // With no room in it, a thread that waits to call is released as soon as the host is gone.
        let (sender, calls) = bounded(0);
        Self { sender, calls }
    }

    /// What calls the function of this name from any thread.
    pub fn caller(&self, function: String) -> impl Fn(String, Vec<f64>) -> Answer + use<> {
        let sender = self.sender.clone();
        move |header, numbers| {
            let (reply, answer) = bounded(1);
            let _ = sender.send(Call {
                function: function.clone(),
                header,
                numbers,
                reply,
            });
            answer
                .recv()
                .unwrap_or_else(|_| Err("was interrupted".into()))
        }
    }

    /// Does `work` on a thread of its own. Meanwhile `dispatch` answers calls, and `tick` is called
    /// now and then. An exception from either, or from a signal, cancels the work.
    pub fn serve<T: Send + 'static>(
        &self,
        dispatch: &Bound<'_, PyAny>,
        cancellation: &Cancellation,
        mut tick: impl FnMut() -> PyResult<()>,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> PyResult<T> {
        let py = dispatch.py();
        let (finish, finished) = bounded(1);
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(move || drop(finish.send(work())))?;
        let mut next_tick = Instant::now() + TICK;
        loop {
            let call = match py.detach(|| self.wait(&finished, next_tick)) {
                Event::Finished(outcome) => {
                    return outcome.ok_or_else(|| {
                        PyRuntimeError::new_err("crowdlab stopped on a fault of its own")
                    });
                }
                Event::Call(call) => Some(call),
                Event::Nothing => None,
            };
            let mut outcome = py.check_signals();
            if let Some(call) = &call {
                outcome = outcome.and_then(|()| call.answer(dispatch));
            }
            if Instant::now() >= next_tick {
                outcome = outcome.and_then(|()| tick());
                next_tick = Instant::now() + TICK;
            }
            if let Err(interrupt) = outcome {
                // In this order, the stage that gets no answer counts as cancelled and not as failed.
                cancellation.cancel();
                drop(call);
                let deadline = Instant::now() + GRACE;
                py.detach(|| while let Event::Call(_) = self.wait(&finished, deadline) {});
                return Err(interrupt);
            }
        }
    }

    fn wait<T>(&self, finished: &Receiver<T>, deadline: Instant) -> Event<T> {
        select! {
            recv(finished) -> outcome => Event::Finished(outcome.ok()),
            recv(self.calls) -> call => call.map_or(Event::Nothing, Event::Call),
            default(deadline.saturating_duration_since(Instant::now())) => Event::Nothing,
        }
    }
}

enum Event<T> {
    /// With nothing if the work panicked.
    Finished(Option<T>),
    Call(Call),
    Nothing,
}

impl Call {
    /// `dispatch` gives the bytes of the answer, or else text that says what went wrong.
    fn answer(&self, dispatch: &Bound<'_, PyAny>) -> PyResult<()> {
        let numbers = PyByteArray::new(dispatch.py(), bytemuck::cast_slice(&self.numbers));
        let given = dispatch.call1((&self.function, &self.header, numbers))?;
        let answer = match given.cast::<PyBytes>() {
            Ok(bytes) => Ok(values(bytes.as_bytes()).collect()),
            Err(_) => Err(given.extract()?),
        };
        let _ = self.reply.send(answer);
        Ok(())
    }
}
