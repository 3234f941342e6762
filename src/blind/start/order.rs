//! Gives each source one cluster.

use crate::MAX_SOURCES;

/// For each source, its cluster.
pub(super) type Order = [usize; MAX_SOURCES];

/// How well each cluster (column) suits each source (row).
pub(super) type Scores = [[f32; MAX_SOURCES]; MAX_SOURCES];

pub(super) const UNCHANGED: Order = [0, 1, 2, 3, 4, 5];

/// The order with the highest total score.
pub(super) fn best_order(scores: &Scores, sources: usize) -> Order {
    // best[set] is the best way to give the clusters in `set` to the first sources.
    let mut best = [(f32::MIN, 0); 1 << MAX_SOURCES];
    best[0].0 = 0.0;
    for set in 1usize..1 << sources {
        let source = set.count_ones() as usize - 1;
        best[set].1 = set.ilog2() as usize;
        for cluster in (0..sources).rev().filter(|cluster| set >> cluster & 1 == 1) {
            let total = best[set ^ 1 << cluster].0 + scores[source][cluster];
            if total > best[set].0 {
                best[set] = (total, cluster);
            }
        }
    }
    let (mut order, mut set) = (UNCHANGED, (1 << sources) - 1);
    for source in (0..sources).rev() {
        order[source] = best[set].1;
        set ^= 1 << order[source];
    }
    order
}
