use unbraid_files::{Clip, Encoding, Reader, Region, Spec};

use crate::{tone, write};

#[test]
fn regions_parse_and_print() {
    for (text, start, end, printed) in [
        ("1:30-1:45", 90.0, Some(105.0), "1:30-1:45"),
        ("2.5-", 2.5, None, "0:02.5-"),
        ("-90", 0.0, Some(90.0), "0:00-1:30"),
        ("59:59 – 1:02:03.25", 3599.0, Some(3723.25), "59:59-1:02:03.25"),
    ] {
        let region: Region = text.parse().unwrap();
        assert_eq!((region, region.to_string().as_str()), (Region { start, end }, printed));
    }
    for text in ["", "5", "5-5", "9-3", "1:75-2:00", "a-b", "0-inf", "0-1e3", "1.5:00-", "0-1:1:1:1", "0-99999999999"] {
        assert!(text.parse::<Region>().is_err(), "{text}");
    }
}

#[test]
fn a_file_name_may_hold_an_at_sign() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("me@1-2");
    std::fs::write(&path, "").unwrap();
    let parse = |suffix: &str| Clip::parse(format!("{}{suffix}", path.display()).as_ref());
    assert_eq!(parse("").unwrap(), Clip::whole(&path));
    assert_eq!(parse("@3-").unwrap(), Clip { region: Some(Region { start: 3.0, end: None }), ..Clip::whole(&path) });
    assert!(parse("@3").unwrap_err().to_string().contains("is not a region"));
}

#[test]
fn a_region_is_exact_and_may_not_pass_the_end() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("take");
    for encoding in [Encoding::Float, Encoding::Flac16] {
        write(&path, Spec::new(8000, 1), encoding, &[tone(24_000, 0.1)]);
        let read = |text: &str| Reader::open_region(&path, Some(text.parse().unwrap()))?.read_all();
        let whole = read("0-").unwrap().channels.remove(0);
        assert_eq!(read("1.25-2.5").unwrap().channels[0], whole[10_000..20_000]);
        assert_eq!(read("2-3.02").unwrap().channels[0], whole[16_000..]);
        for text in ["2-4", "3-", "10-11"] {
            assert!(read(text).unwrap_err().to_string().contains("past the end of the file, at 0:03"));
        }
    }
}
