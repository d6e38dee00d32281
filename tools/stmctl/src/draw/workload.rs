//! A workload of the simulator, as a table.

use stmsim::workload::{Block, Phase, Workload};

use super::sheet::Sheet;

pub fn sheet(workload: &Workload) -> Sheet {
    let Workload { transactions, words, groups, note, .. } = workload;
    let Workload { miss_ns, solo_factor, threading, oversubscription, crowding, .. } = workload;
    let phase = workload.phase.map_or(String::new(), |Phase { every, serial_ns, parallel_ns }| {
        format!(" After every {every} come {serial_ns} ns of serial and {parallel_ns} ns of parallel work.")
    });
    let lock_lines = String::from_iter(workload.lock_lines.iter().map(|line| {
        let words = line.iter().map(|own| format!("word {} of group {}", own.word, own.group));
        format!(" One cache line has the locks of {}.", Vec::from_iter(words).join(", "))
    }));
    let origin = match &*workload.command {
        "" => String::new(),
        command => format!("Recorded from `{command}`. "),
    };
    let row = |block: &Block| {
        let Block {
            share, attempt, gap, writing, reads, writes, shared_reads, shared_writes, ..
        } = *block;
        let hot = block.hot.iter().map(|hot| {
            let at = hot.at.map_or(String::new(), |at| format!(" at {at}"));
            format!("{}: {}/{}{at}", hot.word, hot.read, hot.write)
        });
        let times = [attempt, gap].map(|time| format!("{} ±{}", time.mean_ns, time.spread));
        let counts = [writing, reads, shared_reads, writes, shared_writes].map(|n| n.to_string());
        [&[share.to_string()], &times[..], &counts, &[Vec::from_iter(hot).join(", ")]].concat()
    };
    Sheet {
        title: format!("The simulator's workload {}", workload.name),
        caption: format!(
            "{origin}{transactions} transactions on {groups} × {words} shared words.{lock_lines}{phase} A miss takes \
             {miss_ns} ns, the solo factor is {solo_factor}, threading is {threading}, \
             oversubscription is {oversubscription}, and crowding is {crowding}. {note}"
        ),
        header: &[
            "share",
            "attempt ns",
            "gap ns",
            "writing",
            "reads",
            "shared",
            "writes",
            "shared",
            "hot words: read/write",
        ],
        text_columns: 9,
        rows: workload.blocks.iter().map(row).collect(),
    }
}
