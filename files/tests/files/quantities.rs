use unbraid_files::parse_time;
use unbraid_files::quantity::{DECIBELS, METRES, PERCENT, parse_quantity};

#[test]
fn a_time_whose_meaning_is_plain_is_read() {
    for text in
        ["90", "90,0", "1:30", "0:01:30,000", "90s", "90 sec", "1m30s", "1M 30S", "1m30", "1.5min", "0h1m30", "90000ms"]
    {
        assert_eq!(parse_time(text), Some(90.0), "{text}");
    }
    for text in ["", "s", "1,500", "30s1m", "1m1m", "1s5", "1:30s", "-5s", "5 years", "1e3", "99999h"] {
        assert_eq!(parse_time(text), None, "{text}");
    }
}

#[test]
fn a_number_may_have_a_decimal_comma_and_its_own_unit() {
    for (text, units, number) in [
        ("-6,5", DECIBELS, Some(-6.5)),
        ("−6,5 dB", DECIBELS, Some(-6.5)),
        ("-∞", DECIBELS, Some(f64::NEG_INFINITY)),
        ("75 %", PERCENT, Some(0.75)),
        ("0,125", PERCENT, Some(0.125)),
        ("25cm", METRES, Some(0.25)),
        ("70%", DECIBELS, None),
        ("1,2,3", DECIBELS, None),
        ("nan", DECIBELS, None),
    ] {
        assert_eq!(parse_quantity(text, units), number, "{text}");
    }
}
