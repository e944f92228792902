//! The memory of other processes, as `/proc` shows it. All sizes are in bytes.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use nix::sys::statfs::{TMPFS_MAGIC, statfs};

use super::fd::FileIdentity;
use super::process::Pid;
use super::procfs::{descriptors, read_small, read_whole, words_after};

/// Pages in memory, but for those of files on a disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resident {
    pub anonymous: u64,
    pub shared: u64,
}

/// A `memfd`, a file in a tmpfs, or what is behind a shared mapping of no file. The better known is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SharedObject {
    /// This much of it is mapped. The kernel tells only a privileged process how much of that has pages.
    Spans(u64),
    Holds(u64),
}

/// A line of `/proc/<pid>/maps`.
#[derive(Debug, PartialEq, Eq)]
pub struct Mapping<'a> {
    pub start: u64,
    pub end: u64,
    pub file: FileIdentity,
    pub path: &'a str,
}

pub fn resident(pid: Pid) -> Option<Resident> {
    parse_status(&read_whole(&format!("/proc/{}/status", pid.get())).ok()?)
}

/// Before Linux 4.5, and on gVisor, all resident pages pass for anonymous.
pub fn parse_status(status: &[u8]) -> Option<Resident> {
    let anonymous = size_after(status, "\nRssAnon:").or_else(|| size_after(status, "\nVmRSS:"))?;
    Some(Resident { anonymous, shared: size_after(status, "\nRssShmem:").unwrap_or(0) })
}

/// With each page divided among those who share it. The kernel walks the page tables for this, and tells only those who
/// may trace the process.
pub fn proportional(pid: Pid) -> Option<Resident> {
    let rollup = read_small(&format!("/proc/{}/smaps_rollup", pid.get())).ok()?;
    // Before Linux 5.3 there is only the sum of all kinds.
    let at_most = || Some(size_after(&rollup, "\nPss:")?.min(size_after(&rollup, "\nAnonymous:")?));
    let anonymous = size_after(&rollup, "\nPss_Anon:").or_else(at_most)?;
    Some(Resident { anonymous, shared: size_after(&rollup, "\nPss_Shmem:").unwrap_or(0) })
}

/// `None` where it is not counted.
pub fn machine_shared_bytes() -> Option<u64> {
    size_after(&read_small("/proc/meminfo").ok()?, "\nShmem:").filter(|&bytes| bytes > 0)
}

pub fn tmpfs_folders() -> Vec<PathBuf> {
    let mounts = read_whole("/proc/self/mounts").unwrap_or_default();
    let folder = |line: &str| {
        let mut fields = line.split(' ').skip(1);
        let (folder, kind) = (fields.next()?, fields.next()?);
        (kind == "tmpfs").then(|| PathBuf::from(folder.replace("\\040", " ")))
    };
    String::from_utf8_lossy(&mounts).lines().filter_map(folder).collect()
}

/// Those that the process has open or mapped, and that were made `since` then. `None` unless we may trace it.
pub fn shared_objects(pid: Pid, tmpfs: &[PathBuf], since: SystemTime) -> Option<Vec<(FileIdentity, SharedObject)>> {
    let maps = read_whole(&format!("/proc/{}/maps", pid.get())).ok()?;
    // Judged by name first, since a `stat` of any other file could hang on a dead mount.
    let may_be_shared = |path: &Path| {
        let is_nameless =
            |name: &str| ["/memfd:", "/dev/zero ", "/SYSV", "[anon_shmem:"].iter().any(|it| name.starts_with(it));
        is_nameless(&path.to_string_lossy()) || tmpfs.iter().any(|folder| path.starts_with(folder))
    };
    // The outer `None` says that the file cannot be examined.
    let examine = |path: &str| {
        let file = fs::metadata(path).ok()?;
        let is_new = file.created().map_or(file.nlink() == 0, |created| created >= since);
        let counts = file.is_file() && is_new && statfs(path).is_ok_and(|it| it.filesystem_type() == TMPFS_MAGIC);
        Some(counts.then(|| ((file.dev(), file.ino()), SharedObject::Holds(file.blocks() * 512))))
    };

    let mut objects = Vec::new();
    for (fd, target) in descriptors(pid) {
        // A named file that takes the output is the caller's.
        let is_output = matches!(fd, 1 | 2) && !target.to_string_lossy().ends_with(" (deleted)");
        if may_be_shared(&target) && !is_output {
            objects.extend(examine(&format!("/proc/{}/fd/{fd}", pid.get())).flatten());
        }
    }
    let mut spans = HashMap::<_, u64>::new();
    for Mapping { start, end, file, path } in String::from_utf8_lossy(&maps).lines().filter_map(parse_mapping) {
        if may_be_shared(Path::new(path)) {
            let by_link = examine(&format!("/proc/{}/map_files/{start:x}-{end:x}", pid.get()));
            match by_link.or_else(|| examine(path)) {
                Some(object) => objects.extend(object),
                None => *spans.entry(file).or_default() += end - start,
            }
        }
    }
    objects.extend(spans.into_iter().map(|(file, bytes)| (file, SharedObject::Spans(bytes))));
    Some(objects)
}

/// See proc_pid_maps(5).
pub fn parse_mapping(line: &str) -> Option<Mapping<'_>> {
    let mut fields = line.splitn(6, ' ');
    let pair = |field: &str, separator| {
        let (first, second) = field.split_once(separator)?;
        u64::from_str_radix(first, 16).ok().zip(u64::from_str_radix(second, 16).ok())
    };
    let (start, end) = pair(fields.next()?, '-').filter(|(start, end)| start < end)?;
    let (major, minor) = pair(fields.nth(2)?, ':')?;
    let file = (nix::libc::makedev(major as u32, minor as u32), fields.next()?.parse().ok()?);
    Some(Mapping { start, end, file, path: fields.next()?.trim_start() })
}

fn size_after(text: &[u8], label: &str) -> Option<u64> {
    words_after(String::from_utf8_lossy(text).as_bytes(), label)?.next()?.parse::<u64>().ok()?.checked_mul(1024)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pages_of_files_are_left_out_whatever_the_process_is_named() {
        let status = b"Name:\t\xff\nVmRSS:\t 900 kB\nRssAnon:\t 1 kB\nRssFile:\t 897 kB\nRssShmem:\t 2 kB\n";
        assert_eq!(parse_status(status), Some(Resident { anonymous: 1024, shared: 2048 }));
    }

    #[test]
    fn a_mapping_keeps_the_spaces_in_its_path() {
        let mapping = parse_mapping("7f00-9f00 rw-s 00000000 00:01 77                 /dev/zero (deleted)");
        assert_eq!(mapping, Some(Mapping { start: 0x7f00, end: 0x9f00, file: (1, 77), path: "/dev/zero (deleted)" }));
    }
}
