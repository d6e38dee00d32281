//! Makes compiled transactions write in place, as GCC's libitm does, so that a pure function sees
//! what its transaction has written.

use policies::Overlap;

use crate::config::Semantics;
use crate::design::Design;
use crate::report;
use crate::runtime::descriptor::Tx;
use crate::runtime::settings::config;
use crate::runtime::{fork, paths, selection};
use crate::sys::diagnose;
use crate::sys::sync::{AtomicBool, Ordering};
use crate::threads::{Pass, roster};

const NOTE: &str = "-fgnu-tm transactions run write-through, since the settings would hide their \
    writes from pure functions; STM_SEMANTICS=relaxed runs them as named";

/// Whether [`prepare`] has found that `wb-etl` becomes `wt`.
static REPLACES_WB_ETL: AtomicBool = AtomicBool::new(false);

/// Whether an attempt with this pass may begin as `wt`, with no further preparation.
#[inline(always)]
pub fn runs_as_wt(pass: Pass) -> bool {
    (pass.0 == Design::WbEtl as u8 || pass.0 == Design::Wt as u8)
        && REPLACES_WB_ETL.load(Ordering::Acquire)
}

/// Called before the thread begins a transaction that may need a design's help.
#[inline(always)]
pub fn prepare(tx: &Tx) {
    if !selection::has_compiled() {
        prepare_process(tx);
    }
}

#[cold]
fn prepare_process(tx: &Tx) {
    let (config, design) = (config(), selection::configured());
    let is_exact = config.semantics == Semantics::Exact;
    // The attempts of such a design must not overlap those of its replacement.
    let is_first = if is_exact && design.spec().in_place.is_none() {
        fork::aside(|| {
            paths::pause(tx);
            let is_first = selection::admit_compiled();
            paths::resume();
            is_first
        })
    } else {
        selection::admit_compiled()
    };
    roster::withdraw_all();
    REPLACES_WB_ETL.store(replacement_for(Design::WbEtl) == Some(Design::Wt), Ordering::Release);
    let is_default = config.design.is_auto() && design == Design::WbEtl;
    let hides_writes = !is_default && !design.writes_in_place()
        || config.named_path().is_some_and(|path| path.overlap() == Overlap::AllButCommits);
    if is_first && is_exact && hides_writes {
        diagnose::warn(format_args!("{NOTE}"));
        report::note(NOTE);
    }
}

/// The design for a compiled attempt that has begun with this one, and has done nothing yet. `None`
/// if it must begin again, as its pass is from before [`prepare`].
#[inline(always)]
pub fn replacement_for(design: Design) -> Option<Design> {
    let (spec, config) = (design.spec(), config());
    let is_exact = config.semantics == Semantics::Exact;
    match spec.in_place {
        Some(in_place) if is_exact || config.design.is_auto() => Some(in_place),
        None if is_exact && design != Design::Hardware => None,
        None if spec.heir.is_some() && !selection::offers(spec.path) => None,
        _ => Some(design),
    }
}
