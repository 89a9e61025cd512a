//! Passes the limits of docs/limits.md, under a cap on memory. S5 and the rates pass theirs in their own files.

mod clients;
mod counts;
mod sizes;

use crate::support::*;

const MEMORY_CAP: usize = 96 * MIB;

/// Runs `test`, and then checks that the refusals held little memory and no reservation.
async fn capped(test: impl AsyncFn(&Gateway, &User)) {
    on_each_backend_with(&[], async |gateway| {
        let user = gateway.user().await;
        test(&gateway, &user).await;
        assert_eq!(user.usage().await.1, 0);
        assert!(gateway.peak_memory() < MEMORY_CAP, "the server held {} MiB", gateway.peak_memory() / MIB);
    })
    .await;
}
