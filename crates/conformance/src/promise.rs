/// Makes the enum from each promise's text, which is also its documentation.
macro_rules! promises {
    ($($name:ident: $text:literal,)+) => {
        /// One promise of [`Store`](writeonce_core::Store) or of
        /// [`ArtifactStore`](writeonce_core::artifact::ArtifactStore), whose documentation gives its full
        /// text. Those from [`WholeOrAbsent`](Self::WholeOrAbsent) to [`Collect`](Self::Collect)
        /// concern artifacts only.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Promise {
            $(#[doc = $text] $name,)+
        }

        impl Promise {
            pub(crate) fn text(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)+
                }
            }
        }
    };
}

promises! {
    ExactBytes: "A value comes back as it was given, or is refused.",
    ReadYourWrite: "An acknowledged write is readable at once, and a key never written is a miss.",
    OneWinner: "Exactly one of several racing creates is stored.",
    NoOverwrite: "A create that finds its key taken changes neither the value nor the TTL.",
    WholeReplace: "A replace sets value and TTL in one step.",
    ReadsChangeNothing: "A read neither removes an entry nor extends its life.",
    Expiry: "An entry lives for its TTL and is then absent, and its key is free again.",
    LongTtls: "A long TTL is never misread.",
    KeysAreData: "Any key is either an entry of its own or refused.",
    DroppedCalls: "A dropped call leaves a whole write or none, and no stray reply.",
    HonestFailure: "A failure is never a miss, a duplicate or a success.",
    NoSilentLoss: "A write that was acknowledged was kept.",
    Delete: "A delete removes its entry alone, and tells whether there was one.",
    Batches: "A batch gives its outcomes in order, and is refused whole if one entry is invalid.",
    Listing: "A listing has the live keys under a prefix, or is declared unsupported.",
    Ping: "A working store answers a ping.",
    WholeOrAbsent: "An upload shows at its commit and not before. One that fails changes no key and is freed.",
    NeverWrongBytes: "A damaged artifact is a miss or a failed read, and then its key is free.",
    KeyByKey: "An artifact's keys are independent, and its data is stored once and freed with the last.",
    SteadyReads: "A reader gets the artifact that it opened, or an error.",
    AnyKey: "Every key up to the limit is carried, and a longer one is a miss.",
    BoundedMemory: "A writer or a reader holds a few MiB at most.",
    Description: "An artifact is described by its size, metadata, times and kind.",
    Seek: "A reader goes on from where it was told to.",
    Limits: "A commit past a limit, or a size that is wrong or can never fit, is refused.",
    Tally: "A tally counts the live artifacts by kind, or is declared unsupported.",
    Collect: "A collection removes and counts what its policy names, and harms nothing else.",
    Touch: "A touch tells of each key, in order, whether it is there, and changes nothing.",
}
