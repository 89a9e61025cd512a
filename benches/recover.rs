//! Prints how many keys a second k256 alone recovers on every core: the ceiling for signed requests.

use std::{
    hint::black_box,
    thread,
    time::{Duration, Instant},
};

use k256::ecdsa::{SigningKey, VerifyingKey};

const SPELL: Duration = Duration::from_secs(3);

fn main() {
    let digest = [7; 32];
    let key = SigningKey::from_slice(&[1; 32]).expect("the number is in range");
    let (signature, recovery) = key.sign_prehash_recoverable(&digest);
    let recover = || {
        let (started, mut count) = (Instant::now(), 0);
        while started.elapsed() < SPELL {
            let recovered = VerifyingKey::recover_from_prehash(black_box(&digest), &signature, recovery);
            assert_eq!(recovered.ok().as_ref(), Some(key.verifying_key()));
            count += 1;
        }
        f64::from(count) / started.elapsed().as_secs_f64()
    };
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let rate: f64 = thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(recover)).collect();
        workers.into_iter().map(|worker| worker.join().expect("every key is recovered")).sum()
    });
    println!("{rate:.0}");
}
