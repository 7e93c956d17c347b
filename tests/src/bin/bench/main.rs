//! The benchmark. `tests/bench` builds it, and `docs/performance.md` has its figures and its method.

mod backlog;
mod filters;
mod lambda;
mod load;
mod scenes;

use std::process::ExitCode;

const PARTS: [&str; 9] =
    ["speed", "latency", "stored", "waiting", "blocked", "rate", "filters", "backlog", "lambda"];

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let asked: Vec<_> = std::env::args().skip(1).collect();
    if let Some(unknown) = asked.iter().find(|part| !PARTS.contains(&part.as_str())) {
        eprintln!("There is no part `{unknown}`; use some of {}.", PARTS.join(", "));
        return ExitCode::from(2);
    }
    for part in PARTS.into_iter().filter(|part| asked.is_empty() || asked.iter().any(|asked| asked == part)) {
        match part {
            "speed" => scenes::speed().await,
            "latency" => scenes::latency().await,
            "stored" | "waiting" => scenes::full(part).await,
            "blocked" => scenes::blocked().await,
            "backlog" => backlog::run().await,
            "rate" => scenes::rate().await,
            "filters" => filters::measure().await,
            _ => lambda::measure().await,
        }
    }
    ExitCode::SUCCESS
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
