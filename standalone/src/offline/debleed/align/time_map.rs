//! Which time on one clock is which on another.

/// A stretch over which the two clocks run evenly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    pub offset: f64,
    pub speed: f64,
}

impl Piece {
    pub fn at(&self, time: f64) -> f64 {
        self.offset + self.speed * time
    }

    fn inverse(&self) -> Self {
        let speed = self.speed.recip();
        Self { start: self.at(self.start), end: self.at(self.end), offset: -self.offset * speed, speed }
    }
}

/// Pieces in order on both clocks, in seconds. The first and the last are endless. Where a recorder lost samples,
/// the other clock has a stretch that no piece covers.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeMap(Vec<Piece>);

/// Less than this between two pieces is rounding.
const LEAST_GAP_SECONDS: f64 = 1e-4;

impl TimeMap {
    pub fn shift(offset: f64) -> Self {
        Self(vec![Piece { start: f64::NEG_INFINITY, end: f64::INFINITY, offset, speed: 1.0 }])
    }

    /// From pieces that follow each other on the first clock. What would repeat a time of the second is cut.
    pub fn new(pieces: impl IntoIterator<Item = Piece>) -> Self {
        let mut kept: Vec<Piece> = Vec::new();
        for mut piece in pieces {
            if let Some(last) = kept.last() {
                piece.start = piece.start.max(piece.inverse().at(last.at(last.end)));
            }
            kept.extend(Some(piece).filter(|piece| piece.start < piece.end));
        }
        Self(kept)
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    /// A time that the second clock lacks gives the next that it has.
    pub fn at(&self, time: f64) -> f64 {
        let piece = self.0[self.0.partition_point(|piece| piece.end <= time).min(self.0.len() - 1)];
        piece.at(time.max(piece.start))
    }

    pub fn inverse(&self) -> Self {
        Self(self.0.iter().map(Piece::inverse).collect())
    }

    /// This map, followed by `next`.
    pub fn then(&self, next: &Self) -> Self {
        let both = |(first, second): (&Piece, &Piece)| Piece {
            start: first.start.max(first.inverse().at(second.start)),
            end: first.end.min(first.inverse().at(second.end)),
            offset: second.at(first.offset),
            speed: first.speed * second.speed,
        };
        let pairs = self.0.iter().flat_map(|first| next.0.iter().map(move |second| (first, second)));
        Self(pairs.map(both).filter(|piece| piece.start < piece.end).collect())
    }

    /// What the second clock lacks: when, by its own time, and for how long.
    pub fn losses(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        let gaps = self.0.windows(2).map(|pair| (pair[0].at(pair[0].end), pair[1].start - pair[0].end));
        gaps.filter(|(_, seconds)| *seconds > LEAST_GAP_SECONDS)
    }

    /// The share by which the second clock runs fast, on average over the first's first `seconds`.
    pub fn drift(&self, seconds: f64) -> f64 {
        let length = |piece: &Piece| (piece.end.min(seconds) - piece.start.max(0.0)).max(0.0);
        let gained: f64 = self.0.iter().map(|piece| length(piece) * (piece.speed - 1.0)).sum();
        gained / self.0.iter().map(length).sum::<f64>().max(LEAST_GAP_SECONDS)
    }
}
