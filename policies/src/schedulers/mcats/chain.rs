//! MCATS's Markov chain. In state k, k threads have started a transaction and not committed it.

/// The transactions that a system commits in a unit of time (equations 1 to 16).
///
/// There are `threads` threads, each of which spends `outside` between transactions.
/// `times[k - 1]` is how long a transaction takes, aborts included, while k run. At most
/// `times.len()` are admitted. While others are blocked, a seat stands empty for `hand_over` after
/// each commit; the paper's threads spin, so it has no such term.
pub fn throughput(threads: usize, outside: f64, times: &[f64], hand_over: f64) -> f64 {
    // `weight` is the state's probability up to a factor. The products of equations 12 and 13
    // overflow for a few hundred threads, so the factor is taken out whenever they grow large.
    let (mut weight, mut total, mut commits) = (1.0, 1.0, 0.0);
    for state in 1..=threads {
        let running = state.min(times.len());
        let arrivals = (threads - state + 1) as f64 / outside;
        let vacancy = if state > running { hand_over } else { 0.0 };
        let departures = running as f64 / (times[running - 1] + vacancy);
        weight *= arrivals / departures;
        total += weight;
        commits += weight * departures;
        if total > 1e100 {
            (weight, commits, total) = (weight / total, commits / total, 1.0);
        }
    }
    commits / total
}

/// The probability of an abort among `running` transactions (equation 17).
pub fn abort_probability(pairwise: f64, running: f64) -> f64 {
    1.0 - libm::pow(1.0 - pairwise, running - 1.0)
}

/// The probability that two transactions conflict (equation 18). `running` must exceed 1.
pub fn pairwise_probability(abort: f64, running: f64) -> f64 {
    1.0 - libm::pow(1.0 - abort, 1.0 / (running - 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Solves q·Q = 0 and Σq = 1 by Gaussian elimination on the whole generator matrix.
    fn solved_directly(threads: usize, outside: f64, times: &[f64]) -> f64 {
        let size = threads + 1;
        let down = |k: usize| k.min(times.len()) as f64 / times[k.clamp(1, times.len()) - 1];
        let mut rows = vec![vec![0.0; size + 1]; size];
        for k in 0..size {
            let up = (threads - k) as f64 / outside;
            rows[k][k] = -(up + down(k));
            if k < threads {
                rows[k + 1][k] = up;
            }
            if k > 0 {
                rows[k - 1][k] = down(k);
            }
        }
        rows[threads] = vec![1.0; size + 1];
        for column in 0..size {
            let magnitude = |row: &usize| rows[*row][column].abs();
            let pivot = (column..size).max_by(|a, b| magnitude(a).total_cmp(&magnitude(b)));
            rows.swap(column, pivot.unwrap());
            let pivot = rows[column].clone();
            for row in rows[column + 1..].iter_mut().filter(|row| row[column] != 0.0) {
                let factor = row[column] / pivot[column];
                row.iter_mut().zip(&pivot).for_each(|(cell, above)| *cell -= factor * above);
            }
        }
        let mut q = vec![0.0; size];
        for k in (0..size).rev() {
            let known: f64 = (k + 1..size).map(|j| rows[k][j] * q[j]).sum();
            q[k] = (rows[k][size] - known) / rows[k][k];
        }
        (1..size).map(|k| q[k] * down(k)).sum()
    }

    #[test]
    fn the_solver_agrees_with_a_direct_solution_of_the_chain() {
        let mut random = fastrand::Rng::with_seed(1);
        for (threads, limit) in [(1, 1), (2, 1), (8, 3), (16, 16), (64, 9), (512, 2), (512, 64)] {
            for outside in [1.0, 300.0, 1e6] {
                let times: Vec<_> =
                    (0..limit).map(|k| 500.0 + 90.0 * k as f64 * random.f64()).collect();
                let ours = throughput(threads, outside, &times, 0.0);
                let direct = solved_directly(threads, outside, &times);
                assert!((ours / direct - 1.0).abs() < 1e-7, "{threads} {limit}: {ours} {direct}");
            }
        }
    }

    #[test]
    fn a_seat_that_is_always_wanted_commits_once_in_each_run_and_hand_over() {
        assert!((throughput(64, 10.0, &[100.0, 100.0], 300.0) * 400.0 - 2.0).abs() < 1e-6);
        assert_eq!(throughput(2, 10.0, &[100.0; 2], 300.0), throughput(2, 10.0, &[100.0; 2], 0.0));
    }

    #[test]
    fn equation_18_inverts_equation_17() {
        let abort = abort_probability(0.1, 3.0);
        assert!((abort - 0.19).abs() < 1e-12);
        assert!((pairwise_probability(abort, 3.0) - 0.1).abs() < 1e-12);
    }
}
