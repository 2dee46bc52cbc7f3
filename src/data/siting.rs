//! Puts recordings on their floor.

use crate::problem::{Note, Problem};
use crate::scene::site::MAX_LEAN;
use crate::scene::{Recording, Site};

pub fn place_on(
    site: &Site,
    recordings: &mut [Recording],
    notes: &mut Vec<Note>,
) -> Result<(), Problem> {
    let mut leaning = 0;
    let mut farthest = (0.0, String::new());
    for recording in recordings {
        // A floor that came with the file counts unless the manifest has one.
        let mut site = site.clone();
        if let Some(file_site) = recording.geometry.site.take() {
            let walls = file_site.walls();
            recording
                .geometry
                .walls
                .retain(|wall| !walls.contains(wall));
            site.floor = site.floor.or(file_site.floor);
        }
        for track in &recording.tracks {
            crate::engine::stop_if_cancelled();
            for (index, &at) in track.positions.iter().enumerate() {
                let distance = site.distance_off_floor(at);
                let describe = || {
                    format!(
                        "pedestrian {} at ({:.2}, {:.2}) and {} s, {distance:.2} m off the floor",
                        track.agent,
                        at.x,
                        at.y,
                        recording.time(track, index)
                    )
                };
                if index == 0 && distance > MAX_LEAN {
                    let help = "check the unit and the origin of `walkable`, widen it, or leave such people out with `select`";
                    return Err(Problem::bad_input(
                        format!("a track starts outside `walkable`: {}", describe()),
                        help,
                    ));
                }
                leaning += usize::from(distance > 0.0);
                if distance > farthest.0 {
                    farthest = (distance, describe());
                }
            }
        }
        recording.geometry.walls.extend(site.walls());
        recording.geometry.site = Some(Box::new(site));
    }
    if leaning > 0 {
        notes.push(Note::warning(format!("{leaning} positions lie outside `walkable`, as when a head leans over a wall; the farthest is {}", farthest.1)));
    }
    Ok(())
}
