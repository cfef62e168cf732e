use writeonce_conformance::{ArtifactSuite, Promise};
use writeonce_core::Key;
use writeonce_core::artifact::{ArtifactStore, ArtifactStoreExt, Commit};

use crate::faulty_artifacts::{Fault, Faulty};

#[tokio::test(start_paused = true)]
async fn a_correct_store_keeps_every_promise() {
    let report = Faulty::new(Fault::None).suite().run().await;
    report.assert_kept();
    assert_eq!(report.untested().count(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_shared_store_keeps_its_data_and_the_gaps_are_named() {
    use Promise::{Collect, HonestFailure, KeyByKey, NeverWrongBytes, Tally, WholeOrAbsent};

    let store = Faulty::new(Fault::None);
    let key = Key::new("theirs").unwrap();
    store.store_bytes("data".into(), Commit::new([key.clone()])).await.unwrap();
    let report = ArtifactSuite::new(store.clone()).with_clock(store.clock.clone()).run().await;
    report.assert_kept();
    let untested: Vec<_> = report.untested().collect();
    assert_eq!(untested, [WholeOrAbsent, KeyByKey, Tally, Collect, NeverWrongBytes, HonestFailure]);
    assert!(store.inspect(&key).await.unwrap().is_some());
}

#[tokio::test(start_paused = true)]
async fn a_damage_hook_that_does_nothing_is_caught() {
    let report = Faulty::new(Fault::None).suite().with_damage(|_| async {}).run().await;
    assert_eq!(report.broken().collect::<Vec<_>>(), [Promise::NeverWrongBytes]);
}

macro_rules! caught {
    ($($name:ident: $fault:ident breaks $promise:ident,)+) => {$(
        #[tokio::test(start_paused = true)]
        async fn $name() {
            let report = Faulty::new(Fault::$fault).suite().run().await;
            assert!(report.broken().any(|broken| broken == Promise::$promise), "{report}");
        }
    )+};
}

caught! {
    never_ready: NeverReady breaks Ping,
    touch_skips_misses: TouchSkipsMisses breaks Touch,
    cache_misses: CacheMisses breaks ReadYourWrite,
    empty_is_miss: EmptyIsMiss breaks ExactBytes,
    cut_metadata: CutMetadata breaks ExactBytes,
    forget_kind: ForgetKind breaks Description,
    ignore_seek: IgnoreSeek breaks Seek,
    hold_pieces: HoldPieces breaks BoundedMemory,
    one_piece: OnePiece breaks BoundedMemory,
    uploads_share_a_buffer: UploadsShareABuffer breaks WholeOrAbsent,
    leak_abandoned: LeakAbandoned breaks WholeOrAbsent,
    ignore_announced_size: IgnoreAnnouncedSize breaks Limits,
    skip_check: SkipCheck breaks Limits,
    claim_evicts: ClaimEvicts breaks Limits,
    commit_after_dropped_write: CommitAfterDroppedWrite breaks DroppedCalls,
    dropped_read_skips: DroppedReadSkips breaks DroppedCalls,
    cut_long_keys: CutLongKeys breaks AnyKey,
    remove_takes_all_keys: RemoveTakesAllKeys breaks KeyByKey,
    copy_per_key: CopyPerKey breaks KeyByKey,
    leak_replaced: LeakReplaced breaks KeyByKey,
    remove_always_true: RemoveAlwaysTrue breaks Delete,
    check_then_write: CheckThenWrite breaks OneWinner,
    create_overwrites: CreateOverwrites breaks NoOverwrite,
    replace_deletes_first: ReplaceDeletesFirst breaks WholeReplace,
    read_follows_key: ReadFollowsKey breaks SteadyReads,
    never_expires: NeverExpires breaks Expiry,
    ttl_from_begin: TtlFromBegin breaks Expiry,
    read_extends: ReadExtends breaks ReadsChangeNothing,
    long_ttl_is_a_date: LongTtlIsADate breaks LongTtls,
    unverified: Unverified breaks NeverWrongBytes,
    damage_ends_quietly: DamageEndsQuietly breaks NeverWrongBytes,
    damage_keeps_key: DamageKeepsKey breaks NeverWrongBytes,
    tally_counts_per_key: TallyCountsPerKey breaks Tally,
    collect_newest: CollectNewest breaks Collect,
    collect_kills_uploads: CollectKillsUploads breaks Collect,
    discard_when_full: DiscardWhenFull breaks NoSilentLoss,
    failure_is_miss: FailureIsMiss breaks HonestFailure,
}
