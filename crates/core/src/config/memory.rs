//! How much memory this process may have, as Linux tells it. It is no part of the API.

use std::fs::read_to_string;
use std::path::Path;

/// The machine's memory, or the [limit](memory_limit) if that is less. Where neither is known, 4 GiB.
pub fn usable_memory() -> u64 {
    let installed = kilobytes(Path::new("/proc/meminfo"), "MemTotal:");
    installed.into_iter().chain(memory_limit()).min().unwrap_or(4 << 30)
}

/// The lowest limit that control groups, `ulimit -v` and `ulimit -d` put on the process.
pub fn memory_limit() -> Option<u64> {
    let root = Path::new("/");
    cgroup_limit(root).into_iter().chain(resource_limit(root)).min()
}

/// These limits count address space. Stacks, the program and the allocator's spare room take much of
/// that, so half of it is taken to be left for data.
fn resource_limit(root: &Path) -> Option<u64> {
    let limits = read_to_string(root.join("proc/self/limits")).ok()?;
    let soft_limit = |name| first_number_after(&limits, name);
    let lowest = ["Max address space", "Max data size"].into_iter().filter_map(soft_limit).min()?;
    Some(lowest / 2)
}

fn kilobytes(file: &Path, name: &str) -> Option<u64> {
    Some(first_number_after(&read_to_string(file).ok()?, name)? << 10)
}

fn first_number_after(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}

/// The lowest limit on the process's group and the groups above it, in version 1 or 2 of the
/// interface.
fn cgroup_limit(root: &Path) -> Option<u64> {
    let memberships = read_to_string(root.join("proc/self/cgroup")).ok()?;
    memberships.lines().filter_map(|line| limit_of(root, line)).min()
}

fn limit_of(root: &Path, membership: &str) -> Option<u64> {
    let (controllers, group) = membership.split_once(':')?.1.split_once(':')?;
    let (mount, file) = match controllers {
        "" => ("sys/fs/cgroup", "memory.max"),
        _ if controllers.split(',').any(|name| name == "memory") => {
            ("sys/fs/cgroup/memory", "memory.limit_in_bytes")
        }
        _ => return None,
    };
    // A container may see the host's path for its group, yet have that group mounted at the top.
    // Walking up to the top covers this too.
    Path::new(group.trim_start_matches('/'))
        .ancestors()
        .filter_map(|group| read_to_string(root.join(mount).join(group).join(file)).ok())
        .filter_map(|limit| limit.trim().parse().ok())
        .min()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_with(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        cgroup_limit(root.path()).or(resource_limit(root.path()))
    }

    #[test]
    fn half_of_a_limit_on_address_space_counts() {
        let limits =
            "Max data size  unlimited  unlimited  bytes\nMax address space  800  900  bytes";
        assert_eq!(limit_with(&[("proc/self/limits", limits)]), Some(400));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_usable_memory_is_what_the_system_says() {
        let ask = |name| {
            let output = std::process::Command::new("getconf").arg(name).output().unwrap();
            str::from_utf8(&output.stdout).unwrap().trim().parse::<u64>().unwrap()
        };
        let limit = memory_limit().unwrap_or(u64::MAX);
        assert_eq!(usable_memory(), limit.min(ask("_PHYS_PAGES") * ask("PAGESIZE")));
    }

    #[test]
    fn version_2_takes_the_lowest_limit_on_the_way_up() {
        let limit = limit_with(&[
            ("proc/self/cgroup", "0::/a/b/c\n"),
            ("sys/fs/cgroup/a/b/c/memory.max", "max\n"),
            ("sys/fs/cgroup/a/b/memory.max", "900\n"),
            ("sys/fs/cgroup/a/memory.max", "500\n"),
        ]);
        assert_eq!(limit, Some(500));
    }

    #[test]
    fn version_1_is_found_when_the_group_is_mounted_at_the_top() {
        let limit = limit_with(&[
            ("proc/self/cgroup", "5:cpu,cpuacct:/docker/x\n4:memory:/docker/x\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "700\n"),
        ]);
        assert_eq!(limit, Some(700));
    }

    #[test]
    fn no_group_or_no_limit_is_none() {
        assert_eq!(limit_with(&[]), None);
        assert_eq!(
            limit_with(&[("proc/self/cgroup", "0::/\n"), ("sys/fs/cgroup/memory.max", "max")]),
            None
        );
    }
}
