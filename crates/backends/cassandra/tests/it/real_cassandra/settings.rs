//! Settings that only a server can judge.

use writeonce_testkit::cassandra::Cassandra;

use super::{assert_works, refusal, url};

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_statements_in_the_message_create_what_is_missing() {
    let node = Cassandra::shared();
    let superuser = format!("cassandra://cassandra:cassandra@127.0.0.1:{}", node.port());
    for (place, problem) in [("Fresh", "has no keyspace"), ("Fresh?table=Other", "has no table")] {
        let url = format!("{superuser}/{place}");
        let line = refusal(&url).await;
        assert!(line.contains(problem), "{line}");
        line[line.find("CREATE").unwrap()..].split_terminator(';').for_each(|cql| node.run(cql));
        assert_works(&url).await;
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_name_in_another_letter_case_is_explained() {
    let node = Cassandra::shared();
    for (url, twin) in [
        (url(node.port(), "").replace("/ads", "/Ads"), "ads"),
        (url(node.port(), "table=Cache"), "cache"),
    ] {
        let line = refusal(&url).await;
        assert!(line.contains(&format!("it has {twin:?}, but letter case counts")), "{line}");
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn a_table_of_another_shape_is_refused() {
    let node = Cassandra::shared();
    for (table, columns) in [
        ("numbers", "key text PRIMARY KEY, value int"),
        ("renamed", "key text PRIMARY KEY, data blob"),
        ("clustered", "key text, part int, value blob, PRIMARY KEY (key, part)"),
    ] {
        node.run(&format!("CREATE TABLE ads.{table} ({columns})"));
        let line = refusal(&url(node.port(), &format!("table={table}"))).await;
        assert!(line.contains("must have (key text PRIMARY KEY, value blob)"), "{table}: {line}");
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn consistency_levels_reach_the_server() {
    let node = Cassandra::shared();
    let go = "consistency=local_one&read_consistency=one&serial_consistency=local_serial";
    assert_works(&url(node.port(), go)).await;
    // There is one replica.
    for options in ["read_consistency=two", "consistency=two&read_consistency=one"] {
        let line = refusal(&url(node.port(), options)).await;
        assert!(line.contains("consistency: Two"), "{options}: {line}");
    }
}

#[tokio::test]
#[ignore = "needs cassandra; run scripts/test"]
async fn the_local_datacenter_must_exist() {
    let node = Cassandra::shared();
    assert_works(&url(node.port(), "local_datacenter=datacenter1")).await;
    let line = refusal(&url(node.port(), "local_datacenter=east")).await;
    assert!(line.contains("\"east\""), "{line}");
    assert!(line.contains("datacenter1"), "{line}");
}
