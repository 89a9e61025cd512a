//! Finding objects by their attributes.
//!
//! A search walks the narrowest span of the index that its conditions offer, and tests each object there
//! against all of them. A page examines a bounded number of objects, however many the container holds.

use std::collections::HashMap;

use futures_util::{StreamExt, TryStreamExt, stream, stream::BoxStream};
use serde::{Deserialize, Serialize};

use super::{
    Attributes, Entry, Number, Turn, Visit,
    access::{Operation, Subject},
    attributes::{HEADER_FIELD_PREFIX, strip_prefix_ignoring_case},
    ranks,
    ranks::Span,
};
use crate::base::{
    clock::Timestamp,
    error::{Error, Result},
    paging::{Page, Paging},
};

const MOST_CONDITIONS: usize = 16;
/// At most 16 KiB of attributes each, so this bounds what a walk holds in memory.
const ROWS_AT_ONCE: u32 = 128;
const EXAMINED_PER_PAGE: u32 = 2048;

#[derive(Clone, Debug)]
pub struct Condition {
    pub key: String,
    pub test: Match,
}

/// All but `Absent` fail on an object that lacks the attribute.
#[derive(Clone, Debug, PartialEq)]
pub enum Match {
    Equal(String),
    NotEqual(String),
    Prefix(String),
    Compared(Relation, Number),
    Absent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Above,
    AtLeast,
    Below,
    AtMost,
}

/// An object that a walk has come to. It may have expired, or not match.
#[derive(sqlx::FromRow)]
pub struct Candidate {
    #[sqlx(flatten)]
    entry: Entry,
    rank: Vec<u8>,
}

/// A place in a walk: which of the search's spans it follows, then by rank, then by age.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Position {
    span: usize,
    #[serde(with = "hex")]
    pub rank: Vec<u8>,
    pub object_id: i64,
}

impl Condition {
    pub(super) fn holds_for(&self, attributes: &Attributes) -> bool {
        let Some(value) = attributes.get(&self.key) else { return self.test == Match::Absent };
        match &self.test {
            Match::Absent => false,
            Match::Equal(other) => value == other,
            Match::NotEqual(other) => value != other,
            Match::Prefix(prefix) => value.starts_with(prefix),
            Match::Compared(relation, bound) => {
                ranks::number_in(value).is_some_and(|number| match relation {
                    Relation::Above => number > *bound,
                    Relation::AtLeast => number >= *bound,
                    Relation::Below => number < *bound,
                    Relation::AtMost => number <= *bound,
                })
            }
        }
    }
}

impl Visit {
    /// One page of the matches, which may be short or empty and still have a cursor.
    ///
    /// A result shows attributes, so it holds only objects that the caller may HEAD.
    pub async fn search(&self, conditions: Vec<Condition>, paging: &Paging) -> Result<Page<Entry>> {
        let mut walk = Walk::begin(self, Operation::Head, conditions, paging.after()?).await?;
        let ranks_are_known = walk.span.as_ref().is_none_or(Span::is_one_rank);
        let (mut items, mut examined, mut reached) = (Vec::new(), 0, None);
        while let Some(batch) = walk.next_batch().await? {
            for Candidate { entry, rank } in batch {
                let (is_visible, object_id) = (walk.shows(&entry), entry.file.id);
                if is_visible && walk.matches(&entry) {
                    if items.len() + 1 == paging.rows_to_fetch() as usize {
                        return Page::ending_at(items, reached);
                    }
                    items.push(entry);
                }
                // A cursor holds a rank, and must not give away the attribute of a hidden object.
                if is_visible || ranks_are_known {
                    reached = Some(Position { span: walk.after.span, rank, object_id });
                }
            }
            examined += ROWS_AT_ONCE;
            if examined >= EXAMINED_PER_PAGE && reached.is_some() && !walk.is_over {
                return Page::ending_at(items, reached);
            }
        }
        Ok(Page { items, cursor: None })
    }

    /// Every match on which the caller is allowed the operation, fetched as the stream is read.
    pub async fn matching(
        &self,
        operation: Operation,
        conditions: Vec<Condition>,
    ) -> Result<BoxStream<'static, Result<Entry>>> {
        let walk = Walk::begin(self, operation, conditions, None).await?;
        let batches = stream::try_unfold(walk, |mut walk| async move {
            let Some(batch) = walk.next_batch().await? else { return Ok::<_, Error>(None) };
            let entries = batch.into_iter().map(|candidate| candidate.entry);
            let found: Vec<_> =
                entries.filter(|entry| walk.shows(entry) && walk.matches(entry)).map(Ok).collect();
            Ok(Some((stream::iter(found), walk)))
        });
        Ok(batches.try_flatten().boxed())
    }

    /// By id, those of the objects that may meet the condition whose turn is not that of their making.
    pub async fn rewrites(&self, condition: &Condition) -> Result<HashMap<i64, Turn>> {
        match Span::covering(std::slice::from_ref(condition)).pop() {
            Some(span) => self.containers.index.db().rewrites_in(self.container.id, &span).await,
            None => Ok(HashMap::new()),
        }
    }

    /// Whether a walk for this condition would come to more than `most` objects.
    pub async fn has_more_than(&self, most: u32, condition: &Condition) -> Result<bool> {
        let Some(span) = Span::covering(std::slice::from_ref(condition)).pop() else {
            return Ok(self.container.objects > most.into());
        };
        Ok(self.containers.index.db().count_in_span(self.container.id, &span, most + 1).await? > most.into())
    }
}

struct Walk {
    visit: Visit,
    operation: Operation,
    conditions: Vec<Condition>,
    /// Without one, the walk is over the whole container, from the oldest object.
    span: Option<Span>,
    after: Position,
    is_over: bool,
}

impl Walk {
    async fn begin(
        visit: &Visit,
        operation: Operation,
        conditions: Vec<Condition>,
        after: Option<Position>,
    ) -> Result<Self> {
        visit.require_search_for(operation)?;
        check(&conditions)?;
        let spans = Span::covering(&conditions);
        let after = match after {
            Some(after) => after,
            None => Position { span: narrowest(visit, &spans).await?, ..Position::default() },
        };
        let span = spans.into_iter().nth(after.span);
        Ok(Self { visit: visit.clone(), operation, conditions, span, after, is_over: false })
    }

    async fn next_batch(&mut self) -> Result<Option<Vec<Candidate>>> {
        if self.is_over {
            return Ok(None);
        }
        let (mut db, container_id) = (self.visit.containers.index.db(), self.visit.container.id);
        let batch = db.walk_container(container_id, self.span.as_ref(), &self.after, ROWS_AT_ONCE).await?;
        self.is_over = batch.len() < ROWS_AT_ONCE as usize;
        if let Some(last) = batch.last() {
            (self.after.rank, self.after.object_id) = (last.rank.clone(), last.entry.file.id);
        }
        Ok(Some(batch))
    }

    fn shows(&self, entry: &Entry) -> bool {
        let rules = self.visit.visitor.rules(&self.visit.container);
        !entry.file.details.expires_at.is_some_and(Timestamp::has_passed)
            && rules.decide(self.operation, Subject::Object(&entry.header)).is_ok()
    }

    fn matches(&self, entry: &Entry) -> bool {
        self.conditions.iter().all(|condition| condition.holds_for(entry.header.attributes()))
    }
}

fn check(conditions: &[Condition]) -> Result<()> {
    if conditions.len() > MOST_CONDITIONS {
        return Err(Error::invalid(format!("A search can have {MOST_CONDITIONS} filters.")));
    }
    let is_no_attribute =
        |key: &str| key.is_empty() || strip_prefix_ignoring_case(key, HEADER_FIELD_PREFIX).is_some();
    match conditions.iter().position(|condition| is_no_attribute(&condition.key)) {
        Some(index) => Err(Error::invalid(format!("The key of filters[{index}] must name an attribute."))),
        None => Ok(()),
    }
}

/// The first span that one page can walk to its end. If none is that short, the first.
async fn narrowest(visit: &Visit, spans: &[Span]) -> Result<usize> {
    for (index, span) in spans.iter().enumerate().filter(|_| spans.len() > 1) {
        let length =
            visit.containers.index.db().count_in_span(visit.container.id, span, EXAMINED_PER_PAGE).await?;
        if length < EXAMINED_PER_PAGE.into() {
            return Ok(index);
        }
    }
    Ok(0)
}
