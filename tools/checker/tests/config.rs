//! Properties of the configuration parser.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::sync::LazyLock;

use ferrostm::config::{Choice, Config, ConfigError, Htm, Kind, Manager, Preempt, Semantics};
use ferrostm::runtime::settings;
use policies::SCHEDULERS;
use proptest::prelude::*;
use proptest::sample::{Index, select};

const VARIABLES: &[&str] = &[
    "STM_SCHED",
    "STM_DESIGN",
    "STM_CM",
    "STM_PREEMPT",
    "STM_HTM",
    "STM_SEMANTICS",
    "RESERVOIR_SIZE",
    "VR_THRESHOLD",
];

static COMBINATIONS: LazyLock<Vec<String>> = LazyLock::new(settings::combinations);

fn parse_one(variable: &str, value: impl Into<OsString>) -> Result<Config, ConfigError> {
    let value = value.into();
    settings::parse(&|name| (name == variable).then(|| value.clone()))
}

/// Another spelling of a value: letter case, `_` for `-` in words, and blanks around items.
fn respell(value: &str, coins: &[bool]) -> String {
    let mut coins = coins.iter().copied().cycle();
    let mut coin = || coins.next().unwrap();
    let respelled = value.chars().map(|letter| match letter {
        '-' if coin() => "_".to_owned(),
        ':' | ',' | '=' if coin() => format!(" {letter}\t"),
        _ if coin() => letter.to_ascii_uppercase().to_string(),
        _ => letter.to_string(),
    });
    format!(" {} ", respelled.collect::<String>())
}

/// Valid text with a piece replaced, which gets further into the parser than noise does.
fn damaged() -> impl Strategy<Value = Vec<u8>> {
    let pieces = "[:,= _\\-.\n]{0,3}|nan|inf|-1|1e999|[0-9]{1,25}|\\PC{0,4}";
    (
        select(SCHEDULERS.iter().map(|spec| spec.name).collect::<Vec<_>>()),
        any::<Index>(),
        0..4usize,
        pieces,
    )
        .prop_map(|(name, at, length, piece)| {
            let mut text = parse_one("STM_SCHED", name).unwrap().sched.to_string().into_bytes();
            let at = at.index(text.len());
            text.splice(at..(at + length).min(text.len()), piece.into_bytes());
            text
        })
}

fn names<T: Choice>() -> (&'static str, Vec<&'static str>) {
    (T::VARIABLE, T::ENTRIES.iter().map(|entry| entry.name).collect())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, failure_persistence: None, ..Default::default() })]

    #[test]
    fn what_is_printed_reads_back_in_any_spelling(
        line in any::<Index>(),
        coins in prop::collection::vec(any::<bool>(), 1..40),
    ) {
        let printed = settings::from_assignments(line.get::<String>(&COMBINATIONS)).unwrap().to_string();
        let again = settings::parse(&|name| {
            let mut pairs = printed.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.find(|pair| pair.0 == name).map(|pair| respell(pair.1, &coins).into())
        });
        prop_assert_eq!(again.map(|config| config.to_string()), Ok(printed));
    }

    #[test]
    fn any_bytes_give_a_setting_or_one_line_that_names_the_variable(
        (variable, value) in prop_oneof![
            (select(VARIABLES), prop::collection::vec(any::<u8>(), 0..20)),
            (Just("STM_SCHED"), damaged()),
        ],
    ) {
        match parse_one(variable, OsString::from_vec(value)) {
            Ok(config) => {
                let printed = config.to_string();
                prop_assert_eq!(settings::from_assignments(&printed).unwrap().to_string(), printed);
            }
            Err(error) => {
                let message = error.to_string();
                prop_assert!(message.starts_with(variable) && !message.contains('\n'), "{message}");
            }
        }
    }

    #[test]
    fn an_unknown_name_is_refused_with_the_valid_ones(
        (variable, valid) in select(vec![
            ("STM_SCHED", SCHEDULERS.iter().map(|spec| spec.name).collect()),
            ("STM_DESIGN", settings::designs().iter().map(|design| design.name).collect()),
            names::<Semantics>(), names::<Manager>(), names::<Preempt>(), names::<Htm>(),
        ]),
        known in any::<Index>(),
        suffix in "[0-9]{1,3}",
    ) {
        let value = format!("{}{suffix}", known.get(&valid));
        let message = parse_one(variable, &value).unwrap_err().to_string();
        prop_assert!(message.contains(&value), "{message}");
        prop_assert!(message.contains(&valid.join(", ")), "{message}");
    }

    #[test]
    fn a_number_is_accepted_exactly_within_its_range(
        option in any::<Index>(),
        is_upper in any::<bool>(),
        distance in -3..=3i32,
    ) {
        let all = SCHEDULERS.iter().flat_map(|spec| spec.options.iter().map(move |option| (spec, option)));
        let numeric: Vec<_> = all.filter(|(_, option)| !matches!(option.kind, Kind::Word(_))).collect();
        let (spec, option) = *option.get(&numeric);
        let parse = |text: String| {
            let result = parse_one("STM_SCHED", format!("{}:{}={text}", spec.name, option.name));
            result.ok().map(|config| config.sched.options)
        };
        match option.kind {
            Kind::Count(min, max) => {
                let number = i128::from(if is_upper { max } else { min }) + i128::from(distance);
                let expected = u64::try_from(number).ok().filter(|n| (min..=max).contains(n));
                prop_assert_eq!(parse(number.to_string()).map(|all| all.count(option.name)), expected);
            }
            Kind::Real(min, max) => {
                let number = if is_upper { max } else { min } + f64::from(distance) / 1024.0;
                let expected = Some(number).filter(|x| (min..=max).contains(x));
                prop_assert_eq!(parse(number.to_string()).map(|all| all.real(option.name)), expected);
            }
            Kind::Word(_) => unreachable!(),
        }
    }
}
