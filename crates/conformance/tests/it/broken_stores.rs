use writeonce_conformance::{Promise, Suite};

use crate::faulty::{Fault, Faulty};

#[tokio::test]
async fn a_correct_store_keeps_every_promise() {
    let store = Faulty::new(Fault::None);
    let report = store.suite(store.clone()).run().await;
    report.assert_kept();
    assert_eq!(report.untested().count(), 0);
}

#[tokio::test]
async fn without_an_outage_honest_failure_is_named_as_untested() {
    let store = Faulty::new(Fault::FailureIsMiss);
    let report = Suite::new(store.clone()).with_clock(store.clock).run().await;
    assert_eq!(report.untested().collect::<Vec<_>>(), [Promise::HonestFailure]);
}

#[tokio::test]
#[should_panic(expected = "broken promise OneWinner: 8 of 8 racing creates were stored")]
async fn a_failure_names_the_promise_and_what_was_seen() {
    let store = Faulty::new(Fault::CheckThenWrite);
    store.suite(store.clone()).run().await.assert_kept();
}

#[tokio::test]
async fn a_peer_that_shares_no_data_is_caught() {
    let store = Faulty::new(Fault::None);
    let report = store.suite(store.clone()).with_peer(Faulty::new(Fault::None)).run().await;
    assert!(report.broken().any(|broken| broken == Promise::OneWinner), "{report}");
}

macro_rules! caught {
    ($($name:ident: $fault:ident breaks $promise:ident,)+) => {$(
        #[tokio::test]
        async fn $name() {
            let store = Faulty::new(Fault::$fault);
            let report = store.suite(store.clone()).run().await;
            assert!(report.broken().any(|broken| broken == Promise::$promise), "{report}");
        }
    )+};
}

caught! {
    empty_is_miss: EmptyIsMiss breaks ExactBytes,
    mangle_binary: MangleBinary breaks ExactBytes,
    truncate_large: TruncateLarge breaks ExactBytes,
    cache_misses: CacheMisses breaks ReadYourWrite,
    check_then_write: CheckThenWrite breaks OneWinner,
    create_overwrites: CreateOverwrites breaks NoOverwrite,
    create_refreshes_ttl: CreateRefreshesTtl breaks NoOverwrite,
    replace_deletes_first: ReplaceDeletesFirst breaks WholeReplace,
    replace_keeps_ttl: ReplaceKeepsTtl breaks WholeReplace,
    read_removes: ReadRemoves breaks ReadsChangeNothing,
    read_extends: ReadExtends breaks ReadsChangeNothing,
    never_expires: NeverExpires breaks Expiry,
    expires_early: ExpiresEarly breaks Expiry,
    expired_key_stays_taken: ExpiredKeyStaysTaken breaks Expiry,
    long_ttl_is_a_date: LongTtlIsADate breaks LongTtls,
    fold_key_case: FoldKeyCase breaks KeysAreData,
    cut_long_keys: CutLongKeys breaks KeysAreData,
    escape_spaces: EscapeSpaces breaks KeysAreData,
    stray_reply: StrayReply breaks DroppedCalls,
    torn_write: TornWrite breaks DroppedCalls,
    failure_is_miss: FailureIsMiss breaks HonestFailure,
    failure_is_duplicate: FailureIsDuplicate breaks HonestFailure,
    failure_is_success: FailureIsSuccess breaks HonestFailure,
    discard_when_full: DiscardWhenFull breaks NoSilentLoss,
    delete_always_true: DeleteAlwaysTrue breaks Delete,
    delete_checks_first: DeleteChecksFirst breaks Delete,
    batch_reversed: BatchReversed breaks Batches,
    batch_unchecked: BatchUnchecked breaks Batches,
    lists_expired: ListsExpired breaks Listing,
    prefix_is_pattern: PrefixIsPattern breaks Listing,
    touch_sorted: TouchSorted breaks Touch,
    ping_fails: PingFails breaks Ping,
}
