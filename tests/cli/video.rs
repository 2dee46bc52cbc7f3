//! Tracking caps in frames rendered from the swap, with perspective, noise and an occlusion.

use image::{Rgb, RgbImage};

use crate::workspace::{Output, SWAP, Workspace};

const FPS: f64 = 12.0;

fn to_pixels([x, y]: [f64; 2]) -> [f64; 2] {
    let depth = 1.0 + 0.05 * y + 0.008 * x;
    [
        (30.0 + 60.0 * x + 12.0 * y) / depth,
        (40.0 + 2.0 * x + 70.0 * y) / depth,
    ]
}

/// The swap's two pedestrians, and a third who walks into the picture and out of it.
fn truth(time: f64) -> [[f64; 2]; 3] {
    let rows: Vec<Vec<f64>> = SWAP
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect();
    let index = ((time * 3.0) as usize).min(rows.len() - 2);
    let at = |column: usize| {
        rows[index][column]
            + (rows[index + 1][column] - rows[index][column]) * (time * 3.0 - index as f64)
    };
    [[at(1), at(2)], [at(3), at(4)], [2.0, 6.5 - 1.3 * time]]
}

fn render(frame: u32) -> RgbImage {
    let time = f64::from(frame) / FPS;
    // One cap is on each side of the hue circle's seam.
    let caps = truth(time)
        .map(to_pixels)
        .into_iter()
        .zip([[205, 45, 25], [200, 25, 60], [210, 30, 30]])
        .collect::<Vec<_>>();
    let mut state = frame.wrapping_mul(2_654_435_761) | 1;
    RgbImage::from_fn(640, 272, |u, v| {
        let cap = caps
            .iter()
            .find(|([x, y], _)| libm::hypot(f64::from(u) - x, f64::from(v) - y) < 6.0);
        // Something hides the first pedestrian for a third of a second, just before the two pass.
        let hidden = (72..76).contains(&frame) && (200..312).contains(&u);
        let color: [i32; 3] = cap
            .filter(|_| !hidden)
            .map_or([120, 125, 115], |(_, color)| *color);
        Rgb(color.map(|channel| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (channel + (state >> 27) as i32 - 16) as u8
        }))
    })
}

fn filmed(path: &str) -> Workspace {
    let corners = [[0.0, 0.0], [10.0, 0.0], [10.0, 3.5], [0.0, 3.5]];
    let calibration = format!(
        "{{ pixels = {:?}, metres = {corners:?} }}",
        corners.map(to_pixels)
    );
    let workspace = Workspace::with(&format!(
        "[datasets.d]\npath = {path}\nformat = \"video\"\ncalibration = {calibration}"
    ));
    std::fs::create_dir(workspace.path("frames")).unwrap();
    (0..124).for_each(|frame| {
        render(frame)
            .save(workspace.path(&format!("frames/{frame}.png")))
            .unwrap()
    });
    workspace
}

#[track_caller]
fn assert_within_3_cm(workspace: &Workspace) {
    let rows = workspace.rows("observed", "");
    let miss = |row: &crate::workspace::Row| {
        let [x, y] = truth(row.number("time"))[row.number("agent") as usize - 1];
        libm::hypot(row.number("x") - x, row.number("y") - y)
    };
    let worst = rows.iter().map(miss).fold(0.0, f64::max);
    println!("the worst position is {worst:.4} m off");
    assert!(worst < 0.03, "{worst}");
    let counts = [1, 2, 3].map(|agent| workspace.rows("observed", &format!("agent={agent}")).len());
    assert!(
        counts[..2] == [124, 124] && (30..60).contains(&counts[2]),
        "{counts:?}"
    );
}

#[test]
fn a_folder_of_images_is_tracked_with_nothing_installed() {
    let workspace = filmed("\"frames\"");
    workspace.call("run m.toml").exits(2).says("`fps`");
    workspace.edit("m.toml", "format", "fps = 12\nformat");
    Output::of(workspace.command("run m.toml").env("PATH", ""))
        .exits(0)
        .says("bridged");
    assert_within_3_cm(&workspace);
}

#[test]
fn a_video_file_without_ffmpeg_says_what_to_install() {
    let workspace = Workspace::with("[datasets.d]\npath = \"a.mp4\"\ncalibration.scale = 0.02");
    Output::of(
        workspace
            .write("a.mp4", "")
            .command("run m.toml")
            .env("PATH", ""),
    )
    .exits(2)
    .says("install ffmpeg");
}

#[test]
#[ignore = "needs the ffmpeg program"]
fn with_tools_an_h264_file_is_tracked() {
    let workspace = filmed("\"-a b.mp4\"");
    let encode = "-v error -framerate 12 -i frames/%d.png -c:v libx264 -pix_fmt yuv420p -crf 23";
    Output::of(
        workspace
            .program("ffmpeg")
            .args(encode.split(' '))
            .arg("./-a b.mp4"),
    )
    .exits(0);
    workspace.run();
    assert_within_3_cm(&workspace);
    workspace
        .write("-a b.mp4", "torn")
        .call("run m.toml")
        .exits(2)
        .says("ffmpeg cannot read it");
}

/// One cap that moves by (3, 1) pixels in each frame, stored as `store` says.
fn lone_walk(path: &str, store: impl Fn(&Workspace, u32, RgbImage)) -> Workspace {
    let workspace = Workspace::with(&format!(
        "[datasets.d]\npath = '{path}'\ncalibration.scale = 0.02\n"
    ));
    std::fs::create_dir(workspace.path("frames")).unwrap();
    for frame in 0..40 {
        let [x, y] = [20 + 3 * frame, 20 + frame].map(f64::from);
        let picture = RgbImage::from_fn(160, 80, |u, v| {
            match libm::hypot(f64::from(u) - x, f64::from(v) - y) < 6.0 {
                true => Rgb([210, 30, 30]),
                false => Rgb([120, 125, 115]),
            }
        });
        store(&workspace, frame, picture);
    }
    workspace
}

/// At 20 frames a second the cap moves at (1.2, 0.4) m/s.
#[track_caller]
fn assert_walks_steadily(workspace: &Workspace, what: &str) {
    let rows = workspace.rows("observed", "");
    assert!(rows.len() > 30, "{what}: {}", rows.len());
    for row in &rows {
        let since = |column: &str| row.number(column) - rows[0].number(column);
        let miss = libm::hypot(
            since("x") - 1.2 * since("time"),
            since("y") - 0.4 * since("time"),
        );
        assert!(
            miss < 0.02 && since("agent") == 0.0,
            "{what}: {miss} m at {} s",
            row.number("time")
        );
    }
}

#[test]
fn images_are_turned_upright_and_their_names_give_order_and_holes() {
    use image::ImageEncoder;

    let decimals = lone_walk("frames", |workspace, frame, picture| {
        picture
            .save(workspace.path(&format!("frames/{}.png", f64::from(frame) / 20.0)))
            .unwrap();
    });
    let holes = lone_walk("frames", |workspace, frame, picture| {
        if !(15..20).contains(&frame) {
            picture
                .save(workspace.path(&format!("frames/cam2_{frame}.png")))
                .unwrap();
        }
    });
    let turned = lone_walk("frames", |workspace, frame, picture| {
        let file = std::fs::File::create(workspace.path(&format!("frames/{frame}.jpg"))).unwrap();
        let mut encoder = image::codecs::jpeg::JpegEncoder::new_with_quality(file, 95);
        // One tag, the orientation, with the value 6: turn right to view.
        let exif = b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0";
        encoder.set_exif_metadata(exif.to_vec()).unwrap();
        image::imageops::rotate270(&picture)
            .write_with_encoder(encoder)
            .unwrap();
    });
    for (workspace, what) in [(decimals, "decimals"), (holes, "holes"), (turned, "turned")] {
        workspace.edit("m.toml", "path", "fps = 20\npath").run();
        assert_walks_steadily(&workspace, what);
    }
}

#[test]
#[ignore = "needs the ffmpeg program"]
fn with_tools_each_picture_counts_once_at_its_own_time_and_in_its_shown_shape() {
    let workspace = lone_walk("a.mkv", |workspace, frame, picture| {
        picture
            .save(workspace.path(&format!("frames/{frame}.png")))
            .unwrap();
    });
    for options in [
        "-i frames/%d.png -vf select=lt(n\\,20)+not(mod(n\\,2)) -vsync vfr",
        "-i frames/%d.png -vf select=not(between(n\\,12\\,25)) -vsync vfr",
        "-itsoffset 1 -i frames/%d.png -f lavfi -t 3 -i anullsrc -c:a pcm_s16le -vsync vfr",
        "-i frames/%d.png -vf scale=120:80,setsar=4/3",
    ] {
        let arguments = format!("-v error -y -framerate 20 {options} -c:v libx264 -crf 10 a.mkv");
        Output::of(workspace.program("ffmpeg").args(arguments.split(' '))).exits(0);
        workspace.run();
        assert_walks_steadily(&workspace, options);
    }
}
