//! The suite for the streaming interface.

mod content;
mod failure;
mod housekeeping;
mod keys;
mod lifetime;
mod probe;
mod races;
mod space;
mod suite;
mod touches;
mod uploads;

use writeonce_core::artifact::ArtifactStore;

pub use self::failure::{Damage, Harm};
pub use self::suite::ArtifactSuite;
use crate::runner::{Case, cases};

type Cases = &'static [Case<dyn ArtifactStore>];

/// Cases that let time pass. They are light, so that on the real clock they can all wait at once.
const TIMED: Cases = cases![
    Expiry: lifetime::lives_for_its_ttl_and_no_longer,
    Expiry: lifetime::the_ttl_counts_from_the_commit,
    NoOverwrite: lifetime::a_refused_create_changes_nothing,
    WholeReplace: lifetime::a_replace_sets_the_ttl,
    ReadsChangeNothing: lifetime::reads_do_not_extend_life,
    LongTtls: lifetime::long_ttls_are_not_misread,
];

/// Cases that are safe beside other people's data.
const UNTIMED: Cases = cases![
    Ping: content::is_ready,
    ReadYourWrite: content::a_commit_is_readable_at_once,
    ExactBytes: content::data_comes_back_unchanged,
    ExactBytes: content::metadata_comes_back_unchanged,
    Description: content::is_described_truly,
    Description: content::ids_tell_uploads_apart,
    Touch: touches::answers_follow_the_order,
    Seek: content::reads_go_on_from_a_seek,
    BoundedMemory: content::large_data_is_streamed,
    WholeOrAbsent: uploads::nothing_shows_before_the_commit,
    Limits: uploads::a_bad_commit_changes_no_key,
    Limits: uploads::a_claimed_size_evicts_nothing,
    DroppedCalls: uploads::a_dropped_write_fails_the_commit,
    DroppedCalls: uploads::a_dropped_commit_is_whole_or_absent,
    DroppedCalls: uploads::a_dropped_read_skips_nothing,
    AnyKey: keys::any_key_is_carried,
    KeyByKey: keys::outcomes_follow_the_keys,
    KeyByKey: keys::other_keys_keep_the_artifact,
    KeyByKey: keys::the_most_keys_are_carried,
    Delete: keys::a_remove_frees_its_key,
    OneWinner: races::one_create_wins,
    Delete: races::one_remove_wins,
    WholeReplace: races::readers_see_whole_artifacts,
    SteadyReads: races::a_reader_keeps_to_its_artifact,
    Tally: housekeeping::a_tally_counts_or_is_unsupported,
    Collect: housekeeping::a_plain_collection_harms_nothing,
];

/// Cases that watch the store's occupancy, which nobody else may move meanwhile.
const MEASURING: Cases = cases![
    WholeOrAbsent: space::failed_uploads_are_freed,
    KeyByKey: space::data_is_stored_once_and_freed_with_its_last_key,
];

/// Cases that empty the store.
const CLEARING: Cases = cases![
    Tally: housekeeping::a_tally_is_exact,
    Collect: housekeeping::clearing_removes_all_but_uploads,
    Collect: housekeeping::policies_remove_the_oldest,
];

/// The case that may fill the store.
const FILLING: Cases = cases![
    NoSilentLoss: failure::acknowledged_commits_are_kept,
];
