use prost::Message;
use tonic::Code;

use crate::site::{Digest, MIB, Site, api, code, digest, framed, noise};

const SERVICE: &str = "/build.bazel.remote.execution.v2.ActionCache";

fn question(site: &Site) -> api::GetActionResultRequest {
    api::GetActionResultRequest {
        instance_name: site.instance.clone(),
        action_digest: Some(digest(b"action")),
        ..Default::default()
    }
}

async fn store(site: &Site, result: api::ActionResult) -> Code {
    let request = api::UpdateActionResultRequest {
        instance_name: site.instance.clone(),
        action_digest: Some(digest(b"action")),
        action_result: Some(result),
        ..Default::default()
    };
    code(site.actions().update_action_result(request).await)
}

async fn look_up(site: &Site) -> Code {
    code(site.actions().get_action_result(question(site)).await)
}

fn of_files(blobs: &[Digest]) -> api::ActionResult {
    let file = |(at, blob): (usize, &Digest)| api::OutputFile {
        path: at.to_string(),
        digest: Some(blob.clone()),
        ..Default::default()
    };
    api::ActionResult {
        output_files: blobs.iter().enumerate().map(file).collect(),
        ..Default::default()
    }
}

#[tokio::test]
async fn a_result_keeps_unknown_fields_and_gets_execution_metadata() {
    let site = Site::compressing();
    let result = b"\x20\x03\xfa\x07\x02hi";
    let action = question(&site).encode_to_vec();
    let update = framed(&[&action[..], &[0x1a, result.len() as u8], result].concat());
    let want = (Code::Ok, framed(&[&result[..], b"\x4a\0"].concat()));
    assert_eq!(site.raw(&format!("{SERVICE}/UpdateActionResult"), update).await, want);
    assert_eq!(site.raw(&format!("{SERVICE}/GetActionResult"), framed(&action)).await, want);
}

#[tokio::test]
async fn an_instance_has_the_results_of_its_path_and_no_others() {
    let site = Site::compressing().of_instance("a/b");
    let blob = digest(b"data");
    let path = format!("/a/b/ac/{}", digest(b"action").hash);
    site.store_old(&format!("/a/b/cas/{}", blob.hash), b"data").await;
    site.store_old(&path, &of_files(&[blob]).encode_to_vec()).await;
    let result = site.actions().get_action_result(question(&site)).await.unwrap().into_inner();
    assert_eq!(result.execution_metadata, Some(Default::default()));
    for other in ["", "a", "a/b/", "a%2Fb"] {
        assert_eq!(look_up(&site.of_instance(other)).await, Code::NotFound, "{other}");
    }
    assert_eq!(
        store(&site, api::ActionResult { exit_code: 1, ..Default::default() }).await,
        Code::Ok
    );
    assert_eq!(site.http(&format!("GET {path}"), b"").await, (200, b"\x20\x01\x4a\0".into()));
}

#[tokio::test]
async fn a_broken_result_is_neither_stored_nor_served() {
    let site = Site::compressing();
    for blob in [Digest::default(), Digest { size_bytes: -1, ..digest(b"") }] {
        assert_eq!(store(&site, of_files(&[blob])).await, Code::InvalidArgument);
    }
    assert_eq!(site.held().await.keys, 0);
    for stored in [&b""[..], b"\xff", b"{}"] {
        site.http(&format!("PUT /ac/{}", digest(b"action").hash), stored).await;
        assert_eq!(look_up(&site).await, Code::NotFound, "{stored:?}");
    }
}

#[tokio::test]
async fn inline_data_needs_no_blob() {
    let site = Site::compressing();
    let mut result = of_files(&[digest(b"file")]);
    result.output_files[0].contents = b"file".into();
    result.stdout_digest = Some(digest(b"log"));
    store(&site, result.clone()).await;
    assert_eq!(look_up(&site).await, Code::NotFound);
    store(&site, api::ActionResult { stdout_raw: b"log".into(), ..result }).await;
    assert_eq!(look_up(&site).await, Code::Ok);
}

#[tokio::test]
async fn an_output_with_only_a_root_needs_every_directory_and_file() {
    let file = api::FileNode { digest: Some(digest(b"file")), ..Default::default() };
    let child = api::Directory { files: vec![file], ..Default::default() }.encode_to_vec();
    let node = api::DirectoryNode { name: "in".into(), digest: Some(digest(&child)) };
    let root = api::Directory { directories: vec![node], ..Default::default() }.encode_to_vec();
    let output =
        api::OutputDirectory { root_directory_digest: Some(digest(&root)), ..Default::default() };
    let parts = [&root[..], &child, b"file"];
    for late in parts {
        let site = Site::compressing();
        store(
            &site,
            api::ActionResult { output_directories: vec![output.clone()], ..Default::default() },
        )
        .await;
        for part in parts.into_iter().filter(|&part| part != late) {
            site.write(part).await;
        }
        assert_eq!(look_up(&site).await, Code::NotFound);
        site.write(late).await;
        assert_eq!(look_up(&site).await, Code::Ok);
    }
}

#[tokio::test]
async fn what_is_asked_for_is_inlined_while_it_fits() {
    let site = Site::compressing();
    let mut blobs = Vec::new();
    for (seed, length) in [(0, 2 * MIB), (1, 2 * MIB), (2, 5), (3, 6)] {
        blobs.push(site.write(&noise(seed, length)).await);
    }
    let log = Some(site.write(b"log").await);
    let result =
        api::ActionResult { stdout_digest: log.clone(), stderr_digest: log, ..of_files(&blobs) };
    store(&site, result.clone()).await;
    let inline_output_files = ["0", "1", "2", "unknown"].map(String::from).into();
    let question =
        api::GetActionResultRequest { inline_stderr: true, inline_output_files, ..question(&site) };
    let mut want = api::ActionResult {
        stderr_raw: b"log".into(),
        execution_metadata: Some(Default::default()),
        ..result
    };
    want.output_files[0].contents = noise(0, 2 * MIB);
    want.output_files[2].contents = noise(2, 5);
    assert!(site.actions().get_action_result(question).await.unwrap().into_inner() == want);
}

#[tokio::test]
async fn a_tree_of_any_size_needs_its_last_file() {
    let site = Site::new(|_| {});
    let directory = |name: String, data: &[u8]| api::Directory {
        files: vec![api::FileNode { name, digest: Some(digest(data)), ..Default::default() }],
        ..Default::default()
    };
    let mut children = vec![directory("n".repeat(MIB), b""); 17];
    children.push(directory("last".into(), b"file"));
    let tree = site.write(&api::Tree { root: None, children }.encode_to_vec()).await;
    let output = api::OutputDirectory { tree_digest: Some(tree), ..Default::default() };
    store(&site, api::ActionResult { output_directories: vec![output], ..Default::default() })
        .await;
    assert_eq!(look_up(&site).await, Code::NotFound);
    site.write(b"file").await;
    assert_eq!(look_up(&site).await, Code::Ok);
}
