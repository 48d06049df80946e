//! A line on the terminal that says what is being done, once the process has taken a while.

use std::io::IsTerminal;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget};

/// Shorter work shows no line.
const PATIENCE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);

static START: LazyLock<Instant> = LazyLock::new(Instant::now);
static IS_SHOWN: AtomicBool = AtomicBool::new(false);

/// Does `work`, which must print nothing. It may say more than the name of its `phase` through what it is given.
pub fn during<T>(phase: &'static str, work: impl FnOnce(&(dyn Fn(String) + Sync)) -> T) -> T {
    LazyLock::force(&START);
    // The threads of `test` work inside one phase.
    if !std::io::stderr().is_terminal() || IS_SHOWN.swap(true, Ordering::Relaxed) {
        return work(&drop);
    }
    let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::hidden());
    let bar = bar.with_style(indicatif::ProgressStyle::default_spinner()).with_message(phase);
    let (working, ended) = channel::<()>();
    std::thread::scope(|scope| {
        let bar = &bar;
        // Where there is no thread to be had, there is no line.
        _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                if bar.is_hidden() && START.elapsed() > PATIENCE {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                }
                bar.tick();
            }
            bar.finish_and_clear();
            IS_SHOWN.store(false, Ordering::Relaxed);
        });
        let _working = working;
        work(&|detail| bar.set_message(format!("{phase}: {detail}")))
    })
}
