//! The calls that a path makes to the index and the store, and how to make one of them fail.

use std::{collections::HashSet, fmt, time::Duration};

use crate::{
    faults::scene::Scene,
    support::{S3Operation::*, *},
};

#[derive(Clone, PartialEq)]
enum Call {
    Index {
        sql: String,
        /// The statement before it in its transaction, which tells one `COMMIT` from another.
        follows: Option<String>,
        commits: bool,
        /// An idle server makes it too, so it belongs to the path only when it finds something.
        is_poll: bool,
    },
    Store(S3Operation),
}

/// One failure of one call.
#[derive(Clone, PartialEq)]
pub struct Case {
    call: Call,
    /// How many equal calls come before it.
    spared: usize,
    takes_effect: bool,
}

impl Call {
    fn of(statement: &Statement, polls: &HashSet<String>) -> Option<Self> {
        let is_poll =
            statement.earlier.is_empty() && statement.sql != "BEGIN" && polls.contains(&statement.sql);
        (!is_poll || statement.rows > 0).then(|| Self::Index {
            sql: statement.sql.clone(),
            follows: statement.earlier.last().cloned(),
            commits: statement.commits(),
            is_poll,
        })
    }

    /// A read has no effect, and neither has a statement whose transaction never commits. To lose the answer
    /// to one of those is the same as to cut it off.
    fn has_effect(&self) -> bool {
        match self {
            Self::Index { commits, .. } => *commits,
            Self::Store(operation) => !matches!(operation, Get | Head | ListParts),
        }
    }
}

/// Both failures of each call, in the order of these statements and then of these calls to the store.
pub fn cases(statements: &[Statement], to_store: &[S3Call], polls: &HashSet<String>) -> Vec<Case> {
    let to_index = statements.iter().filter_map(|statement| Call::of(statement, polls));
    let calls: Vec<_> = to_index.chain(to_store.iter().map(|call| Call::Store(call.operation))).collect();
    let mut cases = Vec::new();
    for (position, call) in calls.iter().enumerate() {
        let spared = calls[..position].iter().filter(|earlier| *earlier == call).count();
        let is_poll = matches!(call, Call::Index { is_poll: true, .. });
        for (takes_effect, differs) in [(false, !is_poll), (true, is_poll || call.has_effect())] {
            cases.extend(differs.then(|| Case { call: call.clone(), spared, takes_effect }));
        }
    }
    cases
}

impl Case {
    /// Whether it is a call to the store or a commit, around which the state of things changes.
    pub fn is_decisive(&self) -> bool {
        !matches!(self.call, Call::Index { commits: false, .. })
    }

    /// Returns a way to ask whether the call has come and failed.
    pub fn arm<'a>(&self, scene: &'a Scene, polls: &HashSet<String>) -> Box<dyn Fn() -> bool + 'a> {
        let (relay, s3, spared) = (&scene.relays[0], scene.s3.as_ref().unwrap(), self.spared);
        let Call::Store(operation) = self.call else {
            let fault = if self.takes_effect { PgFault::LoseAnswer } else { PgFault::Cut };
            let (call, polls, before) = (Some(self.call.clone()), polls.clone(), relay.struck().len());
            relay.once_after(spared, fault, move |statement| Call::of(statement, &polls) == call);
            return Box::new(move || relay.struck().len() > before);
        };
        let before = s3.calls_of(operation).len();
        (0..spared).for_each(|_| s3.once(operation, Fault::Delay(Duration::ZERO)));
        // A server would try again by itself after a 5xx, and none of its own code would see the failure.
        let refusal = if self.takes_effect { Fault::DoThenRefuse } else { Fault::Refuse };
        s3.once(operation, refusal(403, "AccessDenied"));
        Box::new(move || s3.calls_of(operation).len() > before + spared)
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.call {
            Call::Store(operation) => write!(f, "S3's {operation:?}")?,
            Call::Index { sql, follows: Some(follows), commits: true, .. } => {
                write!(f, "`{sql}` after `{follows:.70}`")?;
            }
            Call::Index { sql, .. } => write!(f, "`{sql:.100}`")?,
        }
        let when = if self.takes_effect { "after" } else { "before" };
        write!(f, ", number {}, fails {when} it takes effect", self.spared + 1)
    }
}
