//! Steps compared with those recorded from other programs.

use super::*;

/// `CROWDLAB_RVO2_CASES` may name a larger file from `tests/oracles/rvo2.py`.
#[test]
fn orca_takes_the_steps_of_rvo2() {
    let path = std::env::var("CROWDLAB_RVO2_CASES").unwrap_or("tests/fixtures/rvo2.jsonl".into());
    let mut compared = 0;
    let mut ties = 0;
    let mut stopped = 0;
    let mut wrong = Vec::new();
    for (line, text) in std::fs::read_to_string(path).unwrap().lines().enumerate() {
        let scene: Value = serde_json::from_str(text).unwrap();
        let agents: Vec<[f64; 6]> = serde_json::from_value(scene["agents"].clone()).unwrap();
        let crowd: Vec<Pedestrian> = agents
            .iter()
            .map(|&[x, y, vx, vy, px, py]| pedestrian([x, y], [vx, vy], [px, py]))
            .collect();
        let geometry = serde_json::from_value(scene.clone()).unwrap();
        let ours = step(
            &model("orca", scene["model"].clone()),
            &geometry,
            scene["dt"].as_f64().unwrap(),
            &crowd,
        );
        let theirs: Vec<Option<[f64; 2]>> =
            serde_json::from_value(scene["expected"].clone()).unwrap();
        for (agent, (ours, theirs)) in ours.into_iter().zip(theirs).enumerate() {
            compared += 1;
            match theirs {
                None => ties += 1,
                Some(_)
                    if scene["through_wall"]
                        .as_array()
                        .unwrap()
                        .contains(&agent.into()) =>
                {
                    stopped += 1
                }
                Some(theirs) if (ours - theirs.into()).length() > 1e-3 => {
                    wrong.push((line, agent, ours, theirs))
                }
                Some(_) => {}
            }
        }
    }
    println!(
        "{compared} steps, {ties} near-ties, {stopped} through a wall, {} wrong",
        wrong.len()
    );
    assert!(compared > 500 && (ties + stopped) * 100 < compared);
    assert!(wrong.is_empty(), "{wrong:?}");
}

/// `CROWDLAB_JUPEDSIM_CASES` may name a larger file from `tests/oracles/jupedsim_steps.py`.
#[test]
fn three_models_take_the_steps_of_jupedsim() {
    let path =
        std::env::var("CROWDLAB_JUPEDSIM_CASES").unwrap_or("tests/fixtures/jupedsim.jsonl".into());
    // For each model: the steps compared, and those in which the walls changed the answer.
    let mut counts = std::collections::BTreeMap::<String, [usize; 2]>::new();
    let mut wrong = Vec::new();
    for (line, text) in std::fs::read_to_string(path).unwrap().lines().enumerate() {
        let scene: Value = serde_json::from_str(text).unwrap();
        let kind = scene["kind"].as_str().unwrap();
        let speed = scene["speed"].as_f64().unwrap();
        let agents: Vec<[f64; 6]> = serde_json::from_value(scene["agents"].clone()).unwrap();
        let heading_for = |&[x, y, vx, vy, to_x, to_y]: &[f64; 6]| {
            let preferred = Vec2::new(to_x - x, to_y - y).unit() * speed;
            pedestrian([x, y], [vx, vy], [preferred.x, preferred.y])
        };
        let crowd: Vec<Pedestrian> = agents.iter().map(heading_for).collect();
        let geometries = [
            serde_json::from_value(scene.clone()).unwrap(),
            Geometry::default(),
        ];
        let [ours, in_the_open] = geometries.map(|geometry| {
            step(
                &model(kind, json!({})),
                &geometry,
                scene["dt"].as_f64().unwrap(),
                &crowd,
            )
        });
        let theirs: Vec<Option<[f64; 2]>> =
            serde_json::from_value(scene["expected"].clone()).unwrap();
        for (agent, theirs) in theirs.into_iter().enumerate() {
            let Some(theirs) = theirs.map(Vec2::from) else {
                continue;
            };
            let [compared, near_walls] = counts.entry(kind.into()).or_default();
            *compared += 1;
            *near_walls += usize::from((in_the_open[agent] - theirs).length() > 1e-3);
            if (ours[agent] - theirs).length() > 1e-5 {
                wrong.push((
                    kind.to_string(),
                    line,
                    agent,
                    (ours[agent] - theirs).length(),
                ));
            }
        }
    }
    println!("{counts:?}, {} wrong", wrong.len());
    assert_eq!(counts.len(), 3);
    assert!(
        counts
            .values()
            .all(|&[compared, near_walls]| compared >= 100 && near_walls >= 10)
    );
    assert!(wrong.is_empty(), "{wrong:?}");
}
