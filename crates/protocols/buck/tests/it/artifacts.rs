//! Stores and fetches, which the protocols share.

use std::thread;

use writeonce_core::WriteMode;

use crate::support::{Artifact, Backend, KIB, MIB, Site, Wire, assert_refused, key};

on_every_backend!(
    every_wire_reads_what_every_wire_stored,
    sizes_around_the_preloading_limit,
    empty_data_and_an_empty_map_are_a_hit,
    any_text_survives_translation,
    chunked_bodies_may_be_cut_anywhere,
    keys_have_2_to_256_digits,
    the_last_store_wins_key_by_key,
    without_overwriting_the_first_store_stays,
    a_two_level_pair_comes_in_either_order,
    racing_stores_leave_one_of_them_whole,
);

fn every_wire_reads_what_every_wire_stored(backend: Backend) {
    let site = Site::start(backend);
    let mut clients = Wire::ALL.map(|wire| site.client(wire));
    for writer in 0..clients.len() {
        let artifact = Artifact::new(70_000).under(&[key(), key(), key()]);
        assert_eq!(clients[writer].fetch(artifact.key()), None);
        let artifact = clients[writer].store(artifact);
        for (reader, key) in clients.iter_mut().zip(artifact.keys.iter().cycle()) {
            assert_eq!(reader.fetch(key).as_ref(), Some(&artifact), "{writer} {:?}", reader.wire);
        }
    }
}

fn sizes_around_the_preloading_limit(backend: Backend) {
    let site = Site::start(backend);
    for size in [1, 512 * KIB, 512 * KIB + 1, 3 * MIB + 7] {
        for wire in Wire::BUCKS {
            site.assert_holds(&site.client(wire).store(Artifact::new(size)));
        }
    }
}

fn empty_data_and_an_empty_map_are_a_hit(backend: Backend) {
    let site = Site::start(backend);
    for writer in Wire::ALL {
        let artifact = site.client(writer).store(Artifact::new(0).with_map(&[]));
        for reader in Wire::ALL {
            assert_eq!(site.client(reader).fetch(artifact.key()).as_ref(), Some(&artifact));
        }
    }
}

fn any_text_survives_translation(backend: Backend) {
    let site = Site::start(backend);
    let odd = "\0\u{1}\t\r\n\"\\/\u{7f}\u{80}é\u{7ff}\u{800}☃\u{ffff}\u{10000}😀\u{10ffff}{[";
    let longest = "n".repeat(65_535);
    for writer in Wire::ALL {
        let map = [(odd, odd), ("", ""), (&longest, &longest.repeat(2))];
        let artifact = site.client(writer).store(Artifact::new(9).with_map(&map));
        for reader in Wire::ALL {
            assert_eq!(site.client(reader).fetch(artifact.key()).as_ref(), Some(&artifact));
        }
    }
}

fn chunked_bodies_may_be_cut_anywhere(backend: Backend) {
    let site = Site::start(backend);
    for wire in Wire::ALL {
        for (size, chunk) in [(0, 1), (20, 1), (100, 7), (700 * KIB, 99_999)] {
            let artifact = Artifact::new(size).under(&[key(), key()]);
            site.client(wire).send_chunked(&wire.store_body(&artifact), chunk).unwrap();
            site.assert_gives(&artifact.keys[1], Some(&artifact));
        }
    }
}

fn keys_have_2_to_256_digits(backend: Backend) {
    let site = Site::start(backend);
    for wire in Wire::ALL {
        let mut client = site.client(wire);
        let keys = [1, 20, 22, 50, 128].map(|bytes| "0f".repeat(bytes));
        site.assert_holds(&client.store(Artifact::new(10).under(&keys)));
        for bad in ["", "a", "abc", "0F", "0g", "..", "../../0f", "%30f", &"0f".repeat(129)] {
            let artifact = Artifact::new(10).under(&[key(), bad.into()]);
            assert_refused(client.try_store(&artifact), "lower-case hex digits, from 2 to 256");
            assert_eq!(client.fetch(bad), None);
        }
    }
    assert_eq!(site.key_count(), 5);
}

fn the_last_store_wins_key_by_key(backend: Backend) {
    let site = Site::start(backend);
    for (first, second) in Wire::ALL.into_iter().zip(Wire::ALL.into_iter().rev()) {
        let old = site.client(first).store(Artifact::new(100 * KIB).under(&[key(), key()]));
        let smaller = Artifact::new(30).with_map(&[]).under(&old.keys[..1]);
        site.assert_holds(&site.client(second).store(smaller));
        site.assert_gives(&old.keys[1], Some(&old));
    }
}

fn without_overwriting_the_first_store_stays(backend: Backend) {
    let site = Site::start_with(backend, |config| config.mode = WriteMode::Create);
    for wire in Wire::ALL {
        let mut client = site.client(wire);
        let first = client.store(Artifact::new(100));
        let second = client.store(Artifact::new(200).under(&[first.key().into(), key()]));
        site.assert_holds(&first);
        site.assert_gives(&second.keys[1], Some(&second));
    }
}

fn a_two_level_pair_comes_in_either_order(backend: Backend) {
    let site = Site::start(backend);
    for wire in Wire::BUCKS {
        let mut client = site.client(wire);
        let hash = key() + "2c00";
        let pointer = Artifact::new(0).with_map(&[("TWO_LEVEL_CACHE_CONTENT_HASH", &hash)]);
        site.assert_holds(&client.store(pointer));
        site.assert_gives(&hash, None);
        let content = client.store(Artifact::new(30 * KIB).with_map(&[]).under(&[hash]));
        site.assert_holds(&client.store(content));
    }
}

fn racing_stores_leave_one_of_them_whole(backend: Backend) {
    let site = Site::start(backend);
    let keys = [key()];
    let rivals = [1, 2, 3, 4, 5].map(|n| Artifact::new(n * 40 * KIB).under(&keys));
    thread::scope(|scope| {
        for (wire, artifact) in Wire::ALL.into_iter().zip(&rivals) {
            let mut client = site.client(wire);
            let rivals = &rivals;
            scope.spawn(move || {
                for _ in 0..4 {
                    client.try_store(artifact).unwrap();
                    assert!(rivals.contains(&client.fetch(artifact.key()).unwrap()));
                }
            });
        }
    });
}
