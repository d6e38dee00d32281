//! The wrappers against a plain byte array, under every design.

use std::process::Command;

use checker::transaction::atomically;
use ferrostm::ffi::stm::{stm_abort, stm_store2};
use ferrostm::ffi::types::STM_ABORT_NO_RETRY;
use ferrostm::ffi::wrappers::*;
use ferrostm::runtime::settings;
use proptest::prelude::*;

const BYTES: usize = 96;

#[repr(align(32))]
struct Memory([u8; BYTES]);

/// A typed wrapper, as a copy between shared and private bytes.
struct Wrapper {
    size: usize,
    load: unsafe fn(*mut u8, *mut u8),
    store: unsafe fn(*mut u8, *mut u8),
}

macro_rules! wrappers {
    ($($type:ty: $load:ident $store:ident,)+) => {
        [$(Wrapper {
            size: size_of::<$type>(),
            load: |shared, own| unsafe { own.cast::<$type>().write_unaligned($load(shared.cast())) },
            store: |shared, own| unsafe { $store(shared.cast(), own.cast::<$type>().read_unaligned()) },
        }),+]
    };
}

const WRAPPERS: [Wrapper; 15] = wrappers! {
    u8: stm_load_u8 stm_store_u8,
    u16: stm_load_u16 stm_store_u16,
    u32: stm_load_u32 stm_store_u32,
    u64: stm_load_u64 stm_store_u64,
    libc::c_char: stm_load_char stm_store_char,
    libc::c_uchar: stm_load_uchar stm_store_uchar,
    libc::c_short: stm_load_short stm_store_short,
    libc::c_ushort: stm_load_ushort stm_store_ushort,
    libc::c_int: stm_load_int stm_store_int,
    libc::c_uint: stm_load_uint stm_store_uint,
    libc::c_long: stm_load_long stm_store_long,
    libc::c_ulong: stm_load_ulong stm_store_ulong,
    f32: stm_load_float stm_store_float,
    f64: stm_load_double stm_store_double,
    *mut libc::c_void: stm_load_ptr stm_store_ptr,
};

#[derive(Clone, Debug)]
enum Op {
    Load { wrapper: usize, at: usize },
    Store { wrapper: usize, at: usize, value: [u8; 8] },
    LoadBytes { at: usize, size: usize },
    StoreBytes { at: usize, bytes: Vec<u8> },
    SetBytes { at: usize, size: usize, byte: u8 },
    StoreMasked { word: usize, value: usize, mask: usize },
}

fn op() -> impl Strategy<Value = Op> {
    let scalar = || (0..WRAPPERS.len()).prop_flat_map(|w| (Just(w), 0..=BYTES - WRAPPERS[w].size));
    let range = || (0..=BYTES).prop_flat_map(|at| (Just(at), 0..=BYTES - at));
    let bytes = |(at, size)| (Just(at), prop::collection::vec(any::<u8>(), size));
    prop_oneof![
        3 => scalar().prop_map(|(wrapper, at)| Op::Load { wrapper, at }),
        3 => (scalar(), any::<[u8; 8]>())
            .prop_map(|((wrapper, at), value)| Op::Store { wrapper, at, value }),
        1 => range().prop_map(|(at, size)| Op::LoadBytes { at, size }),
        1 => range().prop_flat_map(bytes).prop_map(|(at, bytes)| Op::StoreBytes { at, bytes }),
        1 => (range(), any::<u8>()).prop_map(|((at, size), byte)| Op::SetBytes { at, size, byte }),
        1 => (0..BYTES / 8, any::<usize>(), any::<usize>())
            .prop_map(|(word, value, mask)| Op::StoreMasked { word, value, mask }),
    ]
}

/// Applies an operation to both memories. Returns whether a load gave the same from each, and left
/// the rest of its buffer alone.
unsafe fn apply(op: &Op, shared: *mut u8, plain: &mut [u8; BYTES]) -> bool {
    let (mut found, mut expected) = ([0xEE; BYTES], [0xEE; BYTES]);
    let mut expect =
        |at: usize, size: usize| expected[..size].copy_from_slice(&plain[at..][..size]);
    unsafe {
        match *op {
            Op::Load { wrapper, at } => {
                (WRAPPERS[wrapper].load)(shared.add(at), found.as_mut_ptr());
                expect(at, WRAPPERS[wrapper].size);
            }
            Op::LoadBytes { at, size } => {
                stm_load_bytes(shared.add(at), found.as_mut_ptr(), size);
                expect(at, size);
            }
            Op::Store { wrapper, at, mut value } => {
                let Wrapper { size, store, .. } = WRAPPERS[wrapper];
                store(shared.add(at), value.as_mut_ptr());
                plain[at..][..size].copy_from_slice(&value[..size]);
            }
            Op::StoreBytes { at, ref bytes } => {
                stm_store_bytes(shared.add(at), bytes.as_ptr().cast_mut(), bytes.len());
                plain[at..][..bytes.len()].copy_from_slice(bytes);
            }
            Op::SetBytes { at, size, byte } => {
                stm_set_bytes(shared.add(at), byte, size);
                plain[at..][..size].fill(byte);
            }
            Op::StoreMasked { word, value, mask } => {
                stm_store2(shared.cast::<usize>().add(word), value, mask);
                let bits = value.to_le_bytes().into_iter().zip(mask.to_le_bytes());
                for (byte, (value, mask)) in plain[8 * word..].iter_mut().zip(bits) {
                    *byte = *byte & !mask | value & mask;
                }
            }
        }
    }
    found == expected
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, failure_persistence: None, ..Default::default() })]

    #[test]
    fn wrappers_match_a_byte_array(
        mut plain in prop::array::uniform::<_, BYTES>(any::<u8>()),
        transactions in prop::collection::vec((prop::collection::vec(op(), 0..12), any::<bool>()), 1..4),
    ) {
        let mut memory = Box::new(Memory(plain));
        let shared = memory.0.as_mut_ptr();
        for (ops, commits) in &transactions {
            let (mut draft, mut wrong_load) = (plain, None);
            let body = || {
                draft = plain;
                wrong_load = ops.iter().find(|op| !unsafe { apply(op, shared, &mut draft) });
                if !commits {
                    unsafe { stm_abort(STM_ABORT_NO_RETRY) };
                }
            };
            prop_assert_eq!(unsafe { atomically(0, body) }, *commits);
            prop_assert!(wrong_load.is_none(), "{wrong_load:?}");
            plain = if *commits { draft } else { plain };
            prop_assert_eq!(unsafe { shared.cast::<[u8; BYTES]>().read() }, plain);
        }
    }
}

/// The library reads its settings once, so each needs a process.
#[test]
fn every_design_manager_and_path_passes() {
    let matters = |line: &String| {
        let config = settings::from_assignments(line).unwrap();
        ["auto", "none"].contains(&config.sched.spec.name)
    };
    for line in settings::samples().into_iter().filter(matters) {
        let output = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", "wrappers_match_a_byte_array"])
            .envs(line.split(' ').filter_map(|pair| pair.split_once('=')))
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && text.contains("1 passed"), "{line}: {text}");
    }
}
