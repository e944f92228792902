//! Reads the fields of a description that `lib/command/confine.js` packs.

use std::ffi::CString;

use crate::process::launch::{Confine, HostPattern, Launch, Network, Peers};

pub fn read_confine_field(launch: &mut Launch, name: &str, value: CString) -> Option<()> {
    if name == "confine" {
        launch.confine = Some(Confine::default());
        return Some(());
    }
    let confine = launch.confine.as_mut()?;
    match (name, &mut confine.network) {
        ("confineWrite", _) => confine.write.push(value),
        ("confineReading", _) => confine.read = Some(Vec::new()),
        ("confineRead", _) => confine.read.as_mut()?.push(value),
        ("confineHide", _) => confine.hide.push(value),
        ("confineReadOnly", _) => confine.read_only.push(value),
        ("confineTemporary", _) => confine.temporary = Some(value),
        ("confineReport", _) => confine.report = true,
        ("confineNetwork", network) => *network = Network::All,
        ("confineLocal", network) => *network = Network::Local(Peers::default()),
        ("confinePort", Network::Local(peers)) => peers.ports.push(value.to_str().ok()?.parse().ok()?),
        ("confineSocket", Network::Local(peers)) => peers.paths.push(value),
        ("confineProxy", Network::Local(peers)) => peers.hosts = Some(Vec::new()),
        ("confineHost", Network::Local(peers)) => peers.hosts.as_mut()?.push(HostPattern::parse(value.to_str().ok()?)?),
        _ => return None,
    }
    Some(())
}
