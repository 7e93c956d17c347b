//! Which failures are retried, and on which schedule.

use hookwright_model::Span;

use crate::Scene;

/// Returns `None` if the status is not retried.
fn waits(keys: &str, status: Option<u16>) -> Option<Vec<Span>> {
    let settings = Scene::unsigned(&format!("[retry]\n{keys}"), "1").profile.settings;
    settings.retry.schedule_for(status).map(|schedule| schedule.waits().collect())
}

#[test]
fn max_attempts_lengthens_a_schedule_only_with_repeat_last() {
    let keys = "delays = ['3m', '1h']\nmax_attempts = 76";
    assert_eq!(waits(keys, Some(500)).unwrap().len(), 2);
    let repeated = waits(&format!("{keys}\nrepeat_last = true"), Some(500)).unwrap();
    assert_eq!((repeated.len(), repeated[0], repeated[74]), (75, Span::minutes(3), Span::hours(1)));
}

#[test]
fn a_schedule_can_list_more_than_30_delays() {
    assert_eq!(waits(&format!("delays = {:?}", ["1m"; 60]), None).unwrap().len(), 60);
}

#[test]
fn the_status_chooses_the_schedule_and_a_network_error_is_always_retried() {
    let keys = "delays = ['1m']\non = ['5xx']\nexcept = [501]\n[retry.schedules.busy]\non = [429, 503]\ndelays = ['2m']";
    let minutes = |count| Some(vec![Span::minutes(count)]);
    let found =
        [None, Some(500), Some(501), Some(400), Some(429), Some(503)].map(|status| waits(keys, status));
    assert_eq!(found, [minutes(1), minutes(1), None, None, minutes(2), minutes(2)]);
}
