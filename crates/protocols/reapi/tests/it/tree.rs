use futures_util::TryStreamExt;
use prost::Message;

use crate::site::{Digest, Site, api, digest};

fn directory(name: &str, children: &[&api::Directory]) -> api::Directory {
    let node = |child: &&api::Directory| api::DirectoryNode {
        name: name.into(),
        digest: Some(digest(&child.encode_to_vec())),
    };
    let symlinks = vec![api::SymlinkNode { name: name.into(), ..Default::default() }];
    api::Directory {
        directories: children.iter().map(node).collect(),
        symlinks,
        ..Default::default()
    }
}

async fn pages(site: &Site, root: &Digest, token: &str) -> Vec<api::GetTreeResponse> {
    let request = api::GetTreeRequest {
        root_digest: Some(root.clone()),
        page_size: 2,
        page_token: token.into(),
        ..Default::default()
    };
    site.cas().get_tree(request).await.unwrap().into_inner().try_collect().await.unwrap()
}

#[tokio::test]
async fn pages_give_each_stored_directory_once_and_go_on_from_a_token() {
    let site = Site::compressing();
    let [a, b, absent] = ["a", "b", "absent"].map(|name| directory(name, &[]));
    let empty = api::Directory::default();
    let middle = directory("middle", &[&a, &b, &empty, &absent]);
    let root = directory("root", &[&middle, &a]);
    for stored in [&a, &b, &middle] {
        site.write(&stored.encode_to_vec()).await;
    }
    let root_digest = site.write(&root.encode_to_vec()).await;

    let all = pages(&site, &root_digest, "").await;
    let sizes: Vec<_> = all.iter().map(|page| page.directories.len()).collect();
    assert_eq!(sizes, [2, 2, 1]);
    for want in [root, middle, a, b, empty] {
        assert!(all.iter().any(|page| page.directories.contains(&want)), "{want:?}");
    }
    assert_eq!(pages(&site, &root_digest, &all[0].next_page_token).await, all[1..]);
    assert_eq!(all[2].next_page_token, "");
}
