//! Semaphores, barriers and once-only initialisation.

use ghostlock_ir::{Expression, LocalId, Operation};

use super::{Machine, Pending, Thread};
use crate::clock::Clock;
use crate::value::{Outcome, Stop, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SignalState {
    Semaphore { value: u64 },
    Barrier { count: u64, arrived: u64 },
    Once { done: bool },
}

/// A semaphore, barrier or once control.
#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub state: SignalState,
    pub released: Clock,
}

impl Machine<'_> {
    fn signal_at(&mut self, address: &Expression) -> Outcome<u64> {
        let address = self.target(address)?;
        self.object_at(address, 0)?;
        self.note_effect();
        self.cost += 2 + self.thread().clock.epochs().len() as u64 / 8;
        Ok(address)
    }

    pub(super) fn init_signal(&mut self, address: &Expression, state: SignalState) -> Outcome {
        let address = self.signal_at(address)?;
        let released = Clock::default();
        self.signals.insert(address, Signal { state, released });
        self.version += 1;
        Ok(())
    }

    /// Whether a thread's next step must wait for a semaphore, a barrier or an initialisation.
    pub(super) fn awaits_signal(&self, thread: &Thread) -> bool {
        let state = |address| Some(self.signals.get(&self.operand(thread, address)?)?.state);
        match self.image.operation(thread.site) {
            Some(Operation::SemaphoreWait {
                semaphore,
                acquired: None,
            }) => state(semaphore) == Some(SignalState::Semaphore { value: 0 }),
            Some(Operation::OnceEnter { control, .. }) => {
                state(control) == Some(SignalState::Once { done: false })
            }
            _ => matches!(thread.pending, Some(Pending::AtBarrier(_))),
        }
    }

    pub(super) fn wait_semaphore(
        &mut self,
        semaphore: &Expression,
        acquired: Option<LocalId>,
    ) -> Outcome {
        let address = self.signal_at(semaphore)?;
        let Some(Signal {
            state: SignalState::Semaphore { value },
            released,
        }) = self.signals.get_mut(&address)
        else {
            return Err(Stop::Unmodelled);
        };
        let thread = &mut self.threads[self.current];
        thread.set_optional(acquired, Value::new((*value > 0).into()));
        if *value > 0 {
            *value -= 1;
            thread.clock.join(released);
            self.version += 1;
        }
        Ok(())
    }

    pub(super) fn post_semaphore(&mut self, semaphore: &Expression) -> Outcome {
        let address = self.signal_at(semaphore)?;
        let Some(Signal {
            state: SignalState::Semaphore { value },
            released,
        }) = self.signals.get_mut(&address)
        else {
            return Err(Stop::Unmodelled);
        };
        *value = value.saturating_add(1);
        self.threads[self.current].release_into(released);
        self.version += 1;
        Ok(())
    }

    /// One of the steps of a wait at a barrier; returns whether it was the last.
    pub(super) fn wait_barrier(
        &mut self,
        barrier: &Expression,
        serial: Option<LocalId>,
    ) -> Outcome<bool> {
        if self.thread_mut().pending.take().is_some() {
            self.thread_mut().set_optional(serial, Value::ZERO);
            return Ok(true);
        }
        let address = self.signal_at(barrier)?;
        let Some(Signal {
            state: SignalState::Barrier { count, arrived },
            released,
        }) = self.signals.get_mut(&address)
        else {
            return Err(Stop::Unmodelled);
        };
        self.version += 1;
        let thread = &mut self.threads[self.current];
        thread.release_into(released);
        thread.pending = Some(Pending::AtBarrier(address));
        *arrived += 1;
        if arrived < count {
            return Ok(false);
        }
        *arrived = 0;
        let released = std::mem::take(released);
        for waiter in self.threads.values_mut() {
            if waiter.pending == Some(Pending::AtBarrier(address)) {
                waiter.pending = Some(Pending::PastBarrier);
                waiter.clock.join(&released);
            }
        }
        self.thread_mut().pending = None;
        self.thread_mut().set_optional(serial, Value::new(1));
        Ok(true)
    }

    pub(super) fn enter_once(&mut self, control: &Expression, first: LocalId) -> Outcome {
        let address = self.signal_at(control)?;
        // A control that is known again has been overwritten since it was left.
        let is_done = |signal: &&Signal| signal.state == SignalState::Once { done: true };
        if self.signals.get(&address).filter(is_done).is_some()
            && !self.peek(address)?.is_unmodelled()
        {
            return Err(Stop::Unmodelled);
        }
        let signal = self.signals.get(&address);
        let thread = &mut self.threads[self.current];
        thread.set(first, Value::new(signal.is_none().into()));
        match signal {
            Some(signal) => thread.clock.join(&signal.released),
            None => self.init_signal(control, SignalState::Once { done: false })?,
        }
        Ok(())
    }

    pub(super) fn leave_once(&mut self, control: &Expression) -> Outcome {
        let address = self.signal_at(control)?;
        let signal = self.signals.get_mut(&address).ok_or(Stop::Undefined)?;
        signal.state = SignalState::Once { done: true };
        self.threads[self.current].release_into(&mut signal.released);
        self.version += 1;
        self.forget(address, 1)
    }
}
