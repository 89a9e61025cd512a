mod leases;
mod uploads;

pub use self::uploads::UPLOAD;
use super::{Feed, State, Target, lease::LeaseState};
use crate::index::{Json, stored_as_text};

pub(super) const EXPIRED: &str =
    "DELETE FROM uploads WHERE expires_at <= $1 AND state NOT IN ('open', 'completing', 'staged')";

stored_as_text!(Feed, LeaseState, State);

impl From<Json<Target>> for Target {
    fn from(column: Json<Self>) -> Self {
        column.0
    }
}
