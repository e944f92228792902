//! A packed description is refused, or read as it was written: no value is changed, dropped, or taken for a field.
#![no_main]

use std::ffi::CString;
use std::time::Duration;

use arbitrary::Arbitrary;
use forkless_fuzz::description::unpack;
use forkless_fuzz::process::job::Rules;
use forkless_fuzz::process::launch::{Launch, Network, Stdio};

/// Without `ownEnv`, whose result does not come from the description.
const NAMES: &str = "file arg redirect redirectFile redirectAppend env stdio fd stdioFile appendFile cwd detached uid \
    gid scope memoryBytes dieWithParent realPipes limit nice umask groups confine confineNetwork \
    confineWrite confineReading confineRead confineHide confineReadOnly confineTemporary confineReport confineLocal \
    confinePort confineSocket confineProxy confineHost pty killSignal timeout idleTimeout leftovers output window unkept \
    followed sharedMaxBuffer mustTakeInput closesPipesOnStop killAfter";
const WORDS: &str = "ignore pipe ipc stdout wait kill leave child tracked implied tree cpuSeconds dataBytes addressSpaceBytes fileBytes \
    stackBytes coreBytes openFiles processes Infinity NaN 1e+21 0 1 2 uid=0 confineNetwork=";

#[derive(Arbitrary, Debug)]
enum Word<'a> {
    Known(u8),
    Small(u8),
    Whole(i64),
    Real(f64),
    Text(&'a str),
}

#[derive(Arbitrary, Debug)]
enum Field<'a> {
    Words(u8, Vec<Word<'a>>),
    Bytes(u8, &'a [u8]),
    Raw(&'a str),
}

fn pick(list: &str, index: u8) -> &str {
    list.split(' ').cycle().nth(index.into()).unwrap()
}

fn spaced(words: impl Iterator<Item = String>) -> String {
    words.collect::<Vec<_>>().join(" ")
}

fn pack(field: &Field) -> String {
    let spell = |word: &Word| match *word {
        Word::Known(index) => pick(WORDS, index).to_owned(),
        Word::Small(number) => number.to_string(),
        Word::Whole(number) => number.to_string(),
        Word::Real(number) => format!("{number:?}"),
        Word::Text(text) => text.to_owned(),
    };
    match field {
        Field::Words(name, words) => format!("{}={}\0", pick(NAMES, *name), spaced(words.iter().map(spell))),
        Field::Bytes(name, bytes) => {
            format!("bytes:{}={}\0", pick(NAMES, *name), spaced(bytes.iter().map(u8::to_string)))
        }
        Field::Raw(text) => format!("{text}\0"),
    }
}

/// The fields of a description that was accepted, looked up by name.
struct Written<'a>(Vec<(&'a str, bool, &'a str)>);

impl<'a> Written<'a> {
    fn new(packed: &'a str) -> Self {
        let split = |field: &'a str| {
            let (name, value) = field.split_once('=').expect("a field with no `=` was accepted");
            (name.trim_start_matches("bytes:"), name.starts_with("bytes:"), value)
        };
        Self(packed.split_terminator('\0').map(split).collect())
    }

    /// All that follows the last field of this name, which starts its list anew.
    fn since(&self, name: &str) -> Self {
        Self(self.0.rsplit(|field| field.0 == name).next().unwrap().to_vec())
    }

    fn count(&self, name: &str) -> usize {
        self.0.iter().filter(|field| field.0 == name).count()
    }

    fn has(&self, name: &str) -> bool {
        self.count(name) > 0
    }

    fn texts(&self, names: &[&str]) -> Vec<CString> {
        let text = |&(_, is_bytes, value): &(&str, bool, &str)| {
            let listed = || value.split_whitespace().map(|byte| byte.parse().unwrap()).collect();
            CString::new(if is_bytes { listed() } else { Vec::from(value) }).unwrap()
        };
        self.0.iter().filter(|field| names.contains(&field.0)).map(text).collect()
    }

    /// Of the last field of this name. An `f64` holds every 32-bit number, so one that wrapped round shows.
    fn numbers(&self, name: &str) -> Option<Vec<f64>> {
        let (.., value) = self.0.iter().rfind(|field| field.0 == name)?;
        Some(value.split_whitespace().map(|number| number.parse().unwrap()).collect())
    }

    fn sizes(&self, name: &str) -> Option<Vec<usize>> {
        self.numbers(name).map(|sizes| sizes.iter().map(|&size| size as usize).collect())
    }
}

fn check_launch(launch: &Launch, written: &Written) {
    let words = launch.commands.iter().flat_map(|command| [&command.file].into_iter().chain(&command.args));
    assert!(words.eq(&written.texts(&["file", "arg"])));
    assert_eq!(launch.commands.len(), written.count("file"));
    assert!(written.has("ownEnv") || launch.env.pairs().eq(written.texts(&["env"]).iter().map(AsRef::as_ref)));
    assert_eq!(launch.cwd, written.texts(&["cwd"]).pop());
    assert_eq!([launch.limits.len(), launch.redirects.len()], ["limit", "redirect"].map(|name| written.count(name)));
    assert!(launch.redirects.iter().all(|redirect| redirect.stage < launch.commands.len() && redirect.number <= 2));

    let slots = ["stdio", "fd", "stdioFile", "appendFile"];
    assert_eq!(launch.stdio.len(), slots.iter().map(|name| written.count(name)).sum());
    for (name, append) in [("stdioFile", false), ("appendFile", true)] {
        let files = launch.stdio.iter().filter_map(|slot| match slot {
            Stdio::File(file) if file.append == append => Some(&file.path),
            _ => None,
        });
        assert!(files.eq(&written.texts(&[name])));
    }

    for (name, number) in [("uid", launch.uid), ("gid", launch.gid), ("umask", launch.umask)] {
        assert_eq!(number.map(|number| vec![number.into()]), written.numbers(name));
    }
    assert_eq!(launch.nice.map(|nice| vec![nice.into()]), written.numbers("nice"));
    assert_eq!(launch.pty.map(|size| vec![size.columns.into(), size.rows.into()]), written.numbers("pty"));
    assert_eq!(launch.groups.as_ref().map(|ids| ids.iter().map(|&id| id.into()).collect()), written.numbers("groups"));
    assert_eq!(launch.memory_limit, written.numbers("memoryBytes").map(|bytes| bytes[0] as u64));
    assert_eq!(
        [launch.detached, launch.die_with_parent.is_some(), launch.real_pipes],
        ["detached", "dieWithParent", "realPipes"].map(|name| written.has(name))
    );

    assert_eq!(launch.confine.is_some(), written.has("confine"));
    if let Some(confine) = &launch.confine {
        let written = written.since("confine");
        let read = written.has("confineReading").then(|| written.since("confineReading").texts(&["confineRead"]));
        assert_eq!((&confine.read, &confine.write), (&read, &written.texts(&["confineWrite"])));
        assert_eq!(
            [&confine.hide, &confine.read_only],
            [&written.texts(&["confineHide"]), &written.texts(&["confineReadOnly"])]
        );
        assert_eq!(confine.temporary, written.texts(&["confineTemporary"]).pop());
        assert_eq!(confine.report, written.has("confineReport"));
        match &confine.network {
            Network::None => assert!(!written.has("confineNetwork") && !written.has("confineLocal")),
            Network::All => assert!(written.since("confineLocal").has("confineNetwork")),
            Network::Local(peers) => {
                assert!(written.since("confineNetwork").has("confineLocal"));
                let written = written.since("confineLocal");
                let ports = written.texts(&["confinePort"]);
                assert!(
                    ports
                        .iter()
                        .map(|port| port.to_str().unwrap().parse::<u16>().unwrap())
                        .eq(peers.ports.iter().copied())
                );
                assert_eq!(peers.paths, written.texts(&["confineSocket"]));
                let hosts = written.has("confineProxy").then(|| written.since("confineProxy").count("confineHost"));
                assert_eq!(peers.hosts.as_ref().map(Vec::len), hosts);
            }
        }
    }
}

fn check_rules(rules: &Rules, written: &Written) {
    for (name, wait) in
        [("timeout", rules.timeout), ("idleTimeout", rules.idle_timeout), ("killAfter", rules.kill_after)]
    {
        assert_eq!(wait.is_some(), written.has(name));
        let (Some(wait), Some(&[asked])) = (wait, written.numbers(name).as_deref()) else { continue };
        // What no clock can hold means never.
        let is_close = (wait.as_secs_f64() * 1e3 - asked).abs() <= 1e-6 + asked * 1e-12;
        assert!(is_close || wait == Duration::MAX && !(0.0..1e22).contains(&asked));
    }
    assert_eq!(vec![f64::from(rules.kill_signal.0)], written.numbers("killSignal").unwrap_or(vec![9.0]));
    assert_eq!(rules.shared_max_buffer.map(|size| vec![size]), written.sizes("sharedMaxBuffer"));
    assert_eq!(
        [rules.must_take_input, rules.closes_pipes_on_stop],
        ["mustTakeInput", "closesPipesOnStop"].map(|name| written.has(name))
    );

    assert_eq!(rules.outputs.len(), written.count("output"));
    if let Some(output) = rules.outputs.last() {
        assert_eq!(Some(vec![output.fd, output.max_buffer]), written.sizes("output"));
        let written = written.since("output");
        assert_eq!(output.window.map(|window| vec![window.head, window.tail]), written.sizes("window"));
        assert_eq!([!output.is_kept, output.is_followed], ["unkept", "followed"].map(|name| written.has(name)));
    }
}

libfuzzer_sys::fuzz_target!(|fields: Vec<Field>| {
    // A field that is refused is left out, so that the rest of the input still counts.
    let mut packed = String::new();
    for field in fields.iter().take(40).map(pack) {
        if unpack(&format!("{packed}{field}")).is_ok() {
            packed += &field;
        } else {
            let is_free_text = ["file=", "env=", "cwd="].iter().any(|name| field.starts_with(name));
            assert!(!is_free_text || field.matches('\0').count() > 1, "a text without a NUL was refused");
        }
    }
    let (launch, rules) = unpack(&packed).unwrap();
    let written = Written::new(&packed);
    check_launch(&launch, &written);
    check_rules(&rules, &written);
});
