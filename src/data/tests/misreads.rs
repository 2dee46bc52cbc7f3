//! Files that could be read wrongly without anyone noticing.

use serde_json::{Value, json};

use super::{prepare, read, rows};

/// `header`, and a `row` for each of two people at each of twenty steps of half a metre.
fn table(header: &str, row: impl Fn(i32, i32, f64) -> String) -> String {
    let lines =
        (0..40).map(|index| row(index / 20 + 1, index % 20, 0.5 * f64::from(index % 20)) + "\n");
    format!("{header}\n{}", lines.collect::<String>())
}

fn frames() -> Value {
    json!({ "fps": 2.5, "unit": "m" })
}

#[track_caller]
fn notes(text: &str, settings: Value) -> String {
    prepare(text, settings).unwrap().1
}

#[track_caller]
fn assert_refused(text: &str, settings: Value, parts: &[&str]) {
    let error = prepare(text, settings).unwrap_err();
    assert!(parts.iter().all(|part| error.contains(part)), "{error}");
}

#[test]
fn columns_that_have_names_are_never_read_by_position() {
    let with = |header: &str| {
        table(header, |id, k, x| {
            format!("{},{id},{x},{}", 10 * k, 10 * id)
        })
    };
    let feet = read(with("frame,id,x_ft,y_ft"), json!({ "fps": 25 }));
    assert!((feet[19].2 - 9.5 * 0.3048).abs() < 1e-9);
    for header in [
        "frame,id,east,north",
        "# frame,id,east,north",
        "Bild,Person,Ost,Nord",
    ] {
        assert_refused(
            &with(header),
            frames(),
            &["`east`"][..usize::from(header.contains("east"))],
        );
    }
    assert_refused(
        &with("Bild,Nummer,Ost,Nord"),
        frames(),
        &["`Ost`", "its header"],
    );
    let forced = notes(
        &with("id,frame,x,y"),
        json!({ "fps": 25, "format": "eth-ucy" }),
    );
    assert!(
        forced.contains("but the header has `id`, `frame`"),
        "{forced}"
    );
}

#[test]
fn a_table_without_a_header_gets_advice_that_works() {
    let text = table("", |id, k, x| {
        format!("{k} {id} Pedestrian 0 0 {x:.1} {}.0", 2 * id)
    });
    assert_refused(
        &text,
        frames(),
        &[
            "has no header",
            "columns = { frame = 1, agent = 2, x = 6, y = 7 }",
        ],
    );
    let columns = json!({ "fps": 2.5, "columns": { "frame": 1, "agent": 2, "x": 6, "y": 7 } });
    assert_eq!(read(&text, columns).len(), 40);
}

#[test]
fn what_stays_unreadable_is_named() {
    let numbered = table("id,trajectory_id,frame,x,y", |id, k, x| {
        format!("{},{id},{k},{x},{id}", 20 * id + k)
    });
    for (text, parts) in [
        (
            "<?xml version=\"1.0\"?>\n<run><agent id=\"1\" x=\"0\" y=\"1\"/></run>",
            &["is XML", "CSV"][..],
        ),
        (
            "[\n {\"id\": 1,\n \"x\": 1.5,\n \"y\": 2.5}\n]",
            &["is JSON", "CSV"],
        ),
        ("<!DOCTYPE html>\n<html>", &["web page"]),
        (
            "{\"scenario\": {\"topography\": {}}}",
            &["floor plan", "`walkable`"],
        ),
        (
            &numbered,
            &["`id` differs in all 40 rows", "agent = \"trajectory_id\""],
        ),
        (
            "1,-1,10,20,30,60,0.9,-1,-1,-1\n1,-1,90,20,30,60,0.9,-1,-1,-1\n",
            &["detections"],
        ),
    ] {
        assert_refused(text, frames(), parts);
    }
}

#[test]
fn a_column_that_parts_people_parts_recordings_and_others_are_named() {
    let with = |name: &str, value: fn(i32, i32) -> String| {
        table(&format!("id,frame,x,y,{name},site"), |id, k, x| {
            format!("{id},{k},{x},{id},{},hall", value(id, k))
        })
    };
    let count = |text: &str, settings| prepare(text, settings).unwrap().0.len();
    for name in ["recordingId", "video", "Video Name", "floor", "run_no"] {
        assert_eq!(
            count(&with(name, |id, _| id.to_string()), frames()),
            2,
            "{name}"
        );
    }
    assert_eq!(
        count(&with("date", |id, _| format!("2024-03-0{id}")), frames()),
        2
    );
    assert_eq!(
        count(
            &with("date", |_, k| format!("2024-03-01 12:00:0{}", k / 3)),
            frames()
        ),
        1
    );
    assert_eq!(count(&with("file", |_, k| format!("{k}.png")), frames()), 1);
    assert_eq!(
        count(
            &with("floor", |id, _| id.to_string()),
            json!({ "fps": 2.5, "keep": ["floor"] })
        ),
        1
    );
    let unused = notes(&with("camera", |id, _| id.to_string()), frames());
    assert!(unused.contains("were not used: `camera`;"), "{unused}");
}

#[test]
fn storeys_and_an_upright_y_are_noticed_and_can_be_mended() {
    let storeys = table("# framerate: 2.5\n# id frame x/cm y/cm z/cm", |id, k, x| {
        format!("{id} {k} {} 100 {}", 100.0 * x, 400 * id)
    });
    assert!(notes(&storeys, json!({})).contains(
        "levels 4.0 m apart, but everyone was put on one floor; to part them, set storeys = [600]"
    ));
    let (parted, said) = prepare(&storeys, json!({ "storeys": [600] })).unwrap();
    assert_eq!((parted.len(), said.as_str()), (2, ""));

    let upright = table("id,frame,pX,pY,pZ", |id, k, x| {
        format!("{id},{k},{id},-0.02,{x}")
    });
    assert!(notes(&upright, frames()).contains("set up = \"y\" or columns.y = \"pZ\""));
    assert_eq!(read(&upright, json!({ "fps": 2.5, "up": "y" }))[19].3, 9.5);
    let wide = "t,a.x,a.y,a.z\n0,0,1.7,0\n1,0,1.7,1\n2,0,1.7,2\n";
    assert!(notes(wide, json!({ "unit": "m" })).contains("set up = \"y\""));
    let heads = table("id,frame,x,y,z", |id, k, x| {
        format!("{id},{k},{x},{id},1.{}", 5 + id)
    });
    assert_eq!(notes(&heads, frames()), "");
}

#[test]
fn placeholders_become_neither_people_nor_places() {
    let clean = table("id,frame,x,y", |id, k, x| {
        format!("{id},{k},{},{}", x + 20.0, id + 30)
    });
    let expected = read(&clean, frames());
    let (recordings, said) = prepare(
        format!("{clean}-1,3,5,5\n-1,3,9,9\n-1.0,4,7,7\n,5,1,1\n1,,2,2\n"),
        frames(),
    )
    .unwrap();
    assert_eq!(rows(&recordings[0]), expected);
    assert!(
        said.contains("the id `-1`, which stands for nobody: 3")
            && said.contains("no id or no time: 2"),
        "{said}"
    );
    assert_eq!(
        read(
            format!("{clean}-1,3,5,5\n-1,4,5,6\n-2,3,7,7\n-2,4,7,8\n"),
            frames()
        )
        .len(),
        44
    );

    for mark in [
        "0,0",
        "-1,-1",
        "9999,9999",
        "-3.25,7.5",
        "inf,inf",
        "-Infinity,-Infinity",
    ] {
        let lost = |id, k, x: f64| match k {
            5 | 6 | 12 => format!("{id},{k},{mark}"),
            _ => format!("{id},{k},{},{}", x + 20.0, id + 30),
        };
        let (recordings, said) = prepare(table("id,frame,x,y", lost), frames()).unwrap();
        assert_eq!(rows(&recordings[0]), expected, "{mark}");
        assert!(said.contains(": 6"), "{said}");
    }
    let through_the_origin = table("id,frame,x,y", |id, k, x| {
        format!("{id},{k},{},{}", (x - 2.0).max(0.0), id - 1)
    });
    assert_eq!(notes(&through_the_origin, frames()), "");
}

#[test]
fn markers_on_one_body_are_noticed_and_companions_are_not() {
    let apart = |gap: f64| {
        table("id,frame,x,y", |id, k, x| {
            format!("{id},{k},{x},{}", gap * f64::from(id))
        })
    };
    assert!(notes(&apart(0.05), frames()).contains("throughout: 1, such as `1` and `2`"));
    assert_eq!(notes(&apart(0.45), frames()), "");
}

#[test]
fn milliseconds_are_not_taken_for_seconds() {
    let since = |start: i64| {
        table("id,time,x,y", |id, k, x| {
            format!("{id},{},{x},{id}", start + 400 * i64::from(k))
        })
    };
    let (recordings, said) = prepare(since(1_700_000_000_000), json!({})).unwrap();
    assert!(
        (recordings[0].dt() - 0.4).abs() < 1e-9 && said.contains("read as ms since 1970"),
        "{said}"
    );
    for unit in ["m", "px"] {
        assert_refused(
            &since(0),
            json!({ "unit": unit }),
            &["400 s apart", "time_unit = \"ms\""],
        );
    }
    let waiting = "id,time,x,y\n1,0,0,0\n1,10,0.1,0\n1,20,0.1,0.1\n";
    assert_refused(waiting, json!({ "unit": "m" }), &["set `dt` to 5 or more"]);
    assert_eq!(
        prepare(waiting, json!({ "unit": "m", "dt": 10 }))
            .unwrap()
            .0[0]
            .dt(),
        10.0
    );
}

/// A degree at 50° north has 71,696 m to the east and 111,229 m to the north.
#[test]
fn degrees_are_projected() {
    let with = |header: &str| {
        table(header, |id, k, x| {
            format!(
                "{id},{k},{:.10},{:.10}",
                10.0 + x / 71_696.0,
                50.0 + f64::from(id) / 111_229.0
            )
        })
    };
    for (header, settings) in [
        ("id,frame,Longitude,Latitude", json!({ "fps": 2.5 })),
        ("id,frame,x,y", json!({ "fps": 2.5, "unit": "deg" })),
    ] {
        let (_, _, x, y) = read(with(header), settings).remove(39);
        assert!((x - 9.5).abs() < 1e-3 && (y - 2.0).abs() < 1e-3, "{x} {y}");
    }
    assert!(notes(&with("id,frame,x,y"), frames()).contains("probably degrees"));
    assert_refused(
        &with("id,frame,x,y"),
        json!({ "fps": 2.5 }),
        &["unit = \"deg\""],
    );
    assert_refused(
        &with("id,frame,lon,lat"),
        json!({ "fps": 2.5, "origin": [50, 10] }),
        &["within 100 km"],
    );
}

#[test]
fn petracks_heading_decides_its_unit_however_many_comments_there_are() {
    let comments: String = (1..=3000)
        .map(|id| format!("#{id}|shoulder 0.45 x 0.3 m, {}\n", "tall ".repeat(20)))
        .collect();
    let header = format!(
        "# framerate: 2.5 fps\n# the room is 4 x 5 m, coordinates in m\n{comments}# id frame x/cm y/cm z/cm"
    );
    let text = table(&header, |id, k, x| {
        format!("{id} {k} {} {} 175", 100.0 * x, 100 * id)
    });
    assert_eq!(read(text, json!({}))[19], ("1".into(), 7.6, 9.5, 1.0));
}
