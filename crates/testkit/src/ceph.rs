//! Ceph's S3 gateway, with one monitor and one storage daemon that keeps its objects in memory.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::s3::{BUCKET, KEY_ID, SECRET, url_of};
use crate::{Process, eventually, free_port, installed};

const CLUSTER_ID: &str = "5a1f0c3e-7b1d-4c57-9d0e-3f6b2a8c4d10";

/// A gateway with one empty bucket. There is no manager, so nothing sends telemetry.
#[derive(Debug)]
pub struct Ceph {
    port: u16,
    _daemons: [Process; 3],
    _folder: TempDir,
}

fn libraries() -> PathBuf {
    installed("ceph").join(format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH))
}

fn settings(folder: &Path, monitor_port: u16, port: u16) -> String {
    let folder = folder.display();
    let plugins = libraries().display().to_string();
    format!(
        "[global]
        fsid = {CLUSTER_ID}
        mon_host = v2:127.0.0.1:{monitor_port}
        public_addr = 127.0.0.1
        cluster_addr = 127.0.0.1
        ms_bind_msgr1 = false
        auth_cluster_required = none
        auth_service_required = none
        auth_client_required = none
        ms_mon_client_mode = crc
        run_dir = {folder}
        crash_dir = {folder}
        log_file = {folder}/$name.log
        mon_cluster_log_file = {folder}/cluster.log
        mon_data = {folder}/monitor
        mon_data_avail_crit = 0
        osd_data = {folder}/storage
        osd_objectstore = memstore
        osd_pool_default_size = 1
        osd_pool_default_pg_num = 4
        osd_pool_default_pgp_num = 4
        osd_class_dir = {plugins}/rados-classes
        erasure_code_dir = {plugins}/ceph/erasure-code
        plugin_dir = {plugins}/ceph
        rgw_data = {folder}
        rgw_frontends = beast endpoint=127.0.0.1:{port} tcp_nodelay=1\n\
        [mon]
        public_addr = v2:127.0.0.1:{monitor_port}\n"
    )
}

impl Ceph {
    /// Starts it, and waits until it has the bucket.
    pub fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let monitor_port = free_port();
        let port = free_port();
        let file = folder.path().join("ceph.conf");
        std::fs::write(&file, settings(folder.path(), monitor_port, port)).unwrap();
        std::fs::create_dir(folder.path().join("storage")).unwrap();
        let command = |line: &str| {
            let (program, arguments) = line.split_once(' ').unwrap();
            let home = installed("ceph");
            let mut command = Command::new(home.join("usr/bin").join(program));
            let essential = home.join(format!("lib/{}-linux-gnu", std::env::consts::ARCH));
            let search = [libraries(), libraries().join("ceph"), home.join("usr/lib"), essential];
            command.args(arguments.split(' ')).current_dir(&folder).env("CEPH_CONF", &file);
            command.env("LD_LIBRARY_PATH", std::env::join_paths(search).unwrap());
            command.env("PYTHONPATH", home.join("usr/lib/python3/dist-packages"));
            command
        };
        let run = |line: &str| {
            let mut process = Process::spawn(command(line));
            assert!(process.wait_for_exit().success(), "{line}");
        };

        let monitor = format!("--addv a [v2:127.0.0.1:{monitor_port}]");
        run(&format!("monmaptool --create --fsid {CLUSTER_ID} {monitor} map"));
        run("ceph-mon --mkfs -i a --monmap map");
        let mut monitor = Process::spawn(command("ceph-mon -f -i a"));
        monitor.wait_for_port(monitor_port);
        run("ceph osd create");
        run("ceph-osd --mkfs -i 0");
        let storage = Process::spawn(command("ceph-osd -f -i 0"));
        let mut gateway = Process::spawn(command("radosgw -f"));
        gateway.wait_for_port(port);
        let key = format!("--access-key {KEY_ID} --secret {SECRET}");
        run(&format!("radosgw-admin user create --uid test --display-name test {key}"));

        let mut create = Command::new("curl");
        create.args(["--fail", "--silent", "--noproxy", "*", "--request", "PUT"]);
        create.args([
            "--aws-sigv4",
            "aws:amz:us-east-1:s3",
            "--user",
            &format!("{KEY_ID}:{SECRET}"),
        ]);
        create.args(["--header", "x-amz-content-sha256: UNSIGNED-PAYLOAD"]);
        create.arg(format!("http://127.0.0.1:{port}/{BUCKET}"));
        eventually("the bucket is made", || create.status().unwrap().success());
        Self { port, _daemons: [gateway, storage, monitor], _folder: folder }
    }

    /// The URL of a store in it. More options may follow, each after a `&`.
    pub fn url(&self) -> String {
        url_of(self.port)
    }
}
