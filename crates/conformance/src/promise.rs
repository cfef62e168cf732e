/// One promise of [`Store`](writeonce_core::Store) or of
/// [`ArtifactStore`](writeonce_core::artifact::ArtifactStore), whose documentation gives its full
/// text. Those from [`WholeOrAbsent`](Self::WholeOrAbsent) on concern artifacts only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Promise {
    /// A value comes back as it was given, or is refused.
    ExactBytes,
    /// An acknowledged write is readable at once, and a key never written is a miss.
    ReadYourWrite,
    /// Exactly one of several racing creates is stored.
    OneWinner,
    /// A create that finds its key taken changes neither the value nor the TTL.
    NoOverwrite,
    /// A replace sets value and TTL in one step.
    WholeReplace,
    /// A read neither removes an entry nor extends its life.
    ReadsChangeNothing,
    /// An entry lives for its TTL and is then absent, and its key is free again.
    Expiry,
    /// A long TTL is never misread.
    LongTtls,
    /// Any key is either an entry of its own or refused.
    KeysAreData,
    /// A dropped call leaves a whole write or none, and no stray reply.
    DroppedCalls,
    /// A failure is never a miss, a duplicate or a success.
    HonestFailure,
    /// A write that was acknowledged was kept.
    NoSilentLoss,
    /// A delete removes its entry alone, and tells whether there was one.
    Delete,
    /// A batch gives its outcomes in order, and is refused whole if one entry is invalid.
    Batches,
    /// A listing has the live keys under a prefix, or is declared unsupported.
    Listing,
    /// A working store answers a ping.
    Ping,
    /// An upload shows at its commit and not before. One that fails changes no key and is freed.
    WholeOrAbsent,
    /// A damaged artifact is a miss or a failed read, and then its key is free.
    NeverWrongBytes,
    /// An artifact's keys are independent, and its data is stored once and freed with the last.
    KeyByKey,
    /// A reader gets the artifact that it opened, or an error.
    SteadyReads,
    /// Every key up to the limit is carried, and a longer one is a miss.
    AnyKey,
    /// A writer or a reader holds a few MiB at most.
    BoundedMemory,
    /// An artifact is described by its size, metadata, times and kind.
    Description,
    /// A reader goes on from where it was told to.
    Seek,
    /// A commit past a limit, or a size that is wrong or can never fit, is refused.
    Limits,
    /// A tally counts the live artifacts by kind, or is declared unsupported.
    Tally,
    /// A collection removes and counts what its policy names, and harms nothing else.
    Collect,
}
