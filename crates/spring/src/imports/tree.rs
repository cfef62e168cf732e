//! The tree of documents and what each imports, which gives their order.

use crate::document::Document;
use crate::locations::Location;

/// A document is asked for its imports once before the profiles are known, and once after.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    BeforeProfiles,
    AfterProfiles,
}

#[derive(Default)]
pub(super) struct Node {
    /// `None` for a location that the process was started with.
    pub(super) document: Option<Document>,
    /// `None` until the document's placeholders for them are filled in.
    pub(super) imports: Option<Vec<Location>>,
    /// By phase, and strongest first. `None` until the imports are read in that phase.
    children: [Option<Vec<usize>>; 2],
    /// Whether it is a profile's file that has yet to move above its importer's siblings.
    awaits_promotion: bool,
}

impl Node {
    pub(super) fn is_due(&self, phase: Phase) -> bool {
        let has_imports = self.imports.as_ref().is_some_and(|imports| !imports.is_empty());
        has_imports && self.children[phase as usize].is_none()
    }
}

#[derive(Default)]
pub(super) struct Tree {
    pub(super) nodes: Vec<Node>,
    roots: Vec<usize>,
}

impl Tree {
    /// Adds a root below all that is there.
    pub(super) fn add_root(&mut self, document: Option<Document>, imports: Vec<Location>) {
        self.roots.push(self.nodes.len());
        self.nodes.push(Node { document, imports: Some(imports), ..Node::default() });
    }

    /// Records what `parent` imports in `phase`, strongest first.
    pub(super) fn adopt(&mut self, parent: usize, phase: Phase, documents: Vec<Document>) {
        let mut children = match phase {
            Phase::BeforeProfiles => Vec::new(),
            Phase::AfterProfiles => self.promote_grandchildren(parent),
        };
        for document in documents {
            children.push(self.nodes.len());
            let awaits_promotion = document.is_for_profile;
            self.nodes.push(Node { document: Some(document), awaits_promotion, ..Node::default() });
        }
        self.nodes[parent].children[phase as usize] = Some(children);
    }

    /// The profile's file of an import moves up one level, to beat the profile's files of its importer.
    fn promote_grandchildren(&mut self, parent: usize) -> Vec<usize> {
        let mut promoted = Vec::new();
        let earlier = self.nodes[parent].children[Phase::BeforeProfiles as usize].clone();
        for child in earlier.unwrap_or_default() {
            let mut lists = std::mem::take(&mut self.nodes[child].children);
            for list in lists.iter_mut().flatten() {
                let awaits = |at: &mut usize| std::mem::take(&mut self.nodes[*at].awaits_promotion);
                promoted.extend(list.extract_if(.., awaits));
            }
            self.nodes[child].children = lists;
        }
        promoted
    }

    /// Every node, strongest first: what a document imports beats that document.
    pub(super) fn order(&self) -> Vec<usize> {
        let mut weakest_first = Vec::new();
        let mut waiting = self.roots.clone();
        while let Some(at) = waiting.pop() {
            weakest_first.push(at);
            waiting.extend(self.nodes[at].children.iter().rev().flatten().flatten());
        }
        weakest_first.reverse();
        weakest_first
    }

    /// Every document, strongest first.
    pub(super) fn documents(&self) -> impl Iterator<Item = &Document> {
        self.order().into_iter().filter_map(|at| self.nodes[at].document.as_ref())
    }

    pub(super) fn into_documents(mut self) -> Vec<Document> {
        self.order().into_iter().filter_map(|at| self.nodes[at].document.take()).collect()
    }
}
