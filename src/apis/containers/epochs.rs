//! The clock of containers. NeoFS counts time in epochs, which its network announces; here they
//! are equal spans since a configured origin.

#[derive(Clone, Copy, Debug)]
pub struct Epochs {
    /// When epoch 0 began, in Unix seconds.
    origin: i64,
    seconds: u64,
}

impl Epochs {
    pub fn new(origin: i64, seconds: u64) -> Self {
        Self { origin, seconds: seconds.max(1) }
    }

    pub fn seconds(self) -> u64 {
        self.seconds
    }

    /// The epoch that holds a Unix time.
    pub fn at(self, time: i64) -> u64 {
        u64::try_from(time.saturating_sub(self.origin)).unwrap_or(0) / self.seconds
    }

    /// How many epochs it takes to cover a span.
    pub fn covering(self, seconds: u64) -> u64 {
        seconds.div_ceil(self.seconds)
    }

    /// The first Unix second after an epoch, unless that lies beyond any calendar.
    pub fn end_of(self, epoch: u64) -> Option<i64> {
        const END_OF_9999: i64 = 253_402_300_799;
        let elapsed = i64::try_from(epoch.checked_add(1)?.checked_mul(self.seconds)?).ok()?;
        self.origin.checked_add(elapsed).filter(|end| *end <= END_OF_9999)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_epoch_ends_where_the_next_begins() {
        let epochs = Epochs::new(1_000, 3_600);
        assert_eq!([0, 1_000, 4_599, 4_600].map(|time| epochs.at(time)), [0, 0, 0, 1]);
        assert_eq!(epochs.end_of(0), Some(4_600));
        assert_eq!([1, 3_600, 3_601].map(|span| epochs.covering(span)), [1, 1, 2]);
        assert_eq!([u64::MAX, 1 << 40].map(|epoch| epochs.end_of(epoch)), [None, None]);
    }
}
