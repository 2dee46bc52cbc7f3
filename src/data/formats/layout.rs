//! Which columns of a table hold what, in long or wide form.

use super::FileMetadata;
use crate::data::quoting::quoted;
use crate::data::raw::Timing;
use crate::data::reading::TimeUnit;
use crate::data::text::heading::{
    self, AGENT, FRAME, Heading, LABEL, LATITUDE, LONGITUDE, OTHER_AGENT, TIME, X, Y, Z, lacking,
    listed,
};
use crate::data::{Column, Reading, Unit};
use crate::problem::{AdvisedKey, Problem};

pub struct Layout {
    pub tick: usize,
    /// Whether `tick` holds frame numbers rather than times.
    pub frames: bool,
    /// One for a long table, one for each agent in a wide table.
    pub pedestrians: Vec<AgentColumns>,
    pub label: Option<usize>,
    /// The columns that tell recordings apart.
    pub recording: Vec<usize>,
    pub kept: Vec<usize>,
    /// Whether the format has only numbers as ids.
    pub numbered_agents: bool,
}

pub struct AgentColumns {
    pub agent: Agent,
    pub x: usize,
    pub y: usize,
    pub z: Option<usize>,
}

pub enum Agent {
    Column(usize),
    Named(String),
}

impl AgentColumns {
    /// Whether a row without a whole position lacks one. In a wide table, two empty cells only mean
    /// that the agent is not there.
    pub fn is_lacking(&self, has_one_coordinate: bool) -> bool {
        has_one_coordinate || matches!(self.agent, Agent::Column(_))
    }
}

/// Words that make `x_vel` or `min_x` something other than an agent's position.
const NOT_AGENTS: &str = "v vel velocity speed dot acc accel acceleration min max mean ori orientation dir goal start end target err error std force";

/// How many of a trajectory table's columns these headings name.
pub fn score(headings: &[Heading], reading: &Reading) -> usize {
    let columns = &reading.columns;
    let roles = [
        (&columns.agent, AGENT),
        (&columns.frame, FRAME),
        (&columns.time, TIME),
        (&columns.x, X),
        (&columns.y, Y),
        (&None, LONGITUDE),
        (&None, LATITUDE),
    ];
    let named = roles.into_iter().filter(|(stated, known)| {
        let by_name = stated
            .as_ref()
            .filter(|column| matches!(column, Column::Heading(_)));
        headings.iter().any(|one| {
            matches!(
                heading::find(std::slice::from_ref(one), "", by_name, known),
                Ok(Some(_))
            )
        })
    });
    named.count() + 2 * usize::from(!wide(headings).is_empty())
}

impl Layout {
    /// A headerless format's fixed columns, counted from 0.
    pub fn fixed(frame: usize, agent: usize, x: usize, y: usize) -> Self {
        Self {
            tick: frame,
            frames: true,
            pedestrians: vec![AgentColumns {
                agent: Agent::Column(agent),
                x,
                y,
                z: None,
            }],
            label: None,
            recording: Vec::new(),
            kept: Vec::new(),
            numbered_agents: true,
        }
    }

    pub fn find(
        headings: &[Heading],
        reading: &Reading,
        lone_agent: &str,
    ) -> Result<Self, Problem> {
        let columns = &reading.columns;
        let find =
            |role, stated: &Option<_>, known| heading::find(headings, role, stated.as_ref(), known);
        let frame = || find("frame", &columns.frame, FRAME);
        let time = || find("time", &columns.time, TIME);
        // Frame numbers are exact, but only of use with a rate.
        let wants_frames =
            columns.time.is_none() && (columns.frame.is_some() || reading.fps.is_some());
        let (tick, frames) = match if wants_frames {
            (frame()?, true)
        } else {
            (time()?, false)
        } {
            (Some(tick), frames) => (tick, frames),
            (None, true) => (time()?.ok_or_else(|| lacking(headings, "frame"))?, false),
            (None, false) => (frame()?.ok_or_else(|| lacking(headings, "time"))?, true),
        };

        let agent = find("agent", &columns.agent, AGENT)?;
        let coordinates = match (find("x", &columns.x, X)?, find("y", &columns.y, Y)?) {
            (None, None) => (find("x", &None, LONGITUDE)?, find("y", &None, LATITUDE)?),
            found => found,
        };
        let first_among = |known: &[&str]| {
            headings
                .iter()
                .position(|heading| known.contains(&heading.key.as_str()))
        };
        let pedestrians = match coordinates {
            (Some(x), Some(y)) => {
                let agent =
                    agent.or_else(|| OTHER_AGENT.iter().find_map(|&key| first_among(&[key])));
                vec![AgentColumns {
                    agent: agent.map_or_else(|| Agent::Named(lone_agent.into()), Agent::Column),
                    x,
                    y,
                    z: first_among(Z).filter(|&z| z != x && z != y),
                }]
            }
            (None, None) if agent.is_none() && !wide(headings).is_empty() => {
                checked_wide(headings)?
            }
            (None, _) => return Err(lacking(headings, "x")),
            (_, None) => return Err(lacking(headings, "y")),
        };
        let label = match columns.label {
            Some(_) => find("label", &columns.label, LABEL)?,
            None => first_among(LABEL),
        };
        Ok(Self {
            tick,
            frames,
            pedestrians,
            label,
            recording: Vec::from_iter(find("recording", &columns.recording, &["recording"])?),
            kept: kept(headings, reading)?,
            numbered_agents: false,
        })
    }

    /// The columns that have no role.
    pub fn unused(&self, headings: &[Heading]) -> Vec<usize> {
        let mut used: foldhash::HashSet<usize> =
            self.recording.iter().chain(&self.kept).copied().collect();
        used.extend(self.label.into_iter().chain([self.tick]));
        for pedestrian in &self.pedestrians {
            used.extend(pedestrian.z.into_iter().chain([pedestrian.x, pedestrian.y]));
            if let Agent::Column(column) = pedestrian.agent {
                used.insert(column);
            }
        }
        (0..headings.len())
            .filter(|index| !used.contains(index))
            .collect()
    }

    /// For a table without ids, a warning about columns that may hold ids or further people.
    pub fn doubt(&self, headings: &[Heading], reading: &Reading) -> Option<String> {
        if matches!(self.pedestrians[0].agent, Agent::Column(_)) || reading.merge {
            return None;
        }
        let unused = self
            .unused(headings)
            .into_iter()
            .map(|index| &headings[index]);
        let is_long = self.pedestrians.len() == 1
            && agent_in(&headings[self.pedestrians[0].x], 'x')
                .is_none_or(|_| wide(headings).is_empty());
        // In a wide table, `x1_vel` says whose it is, but `x_max` could be Max.
        let is_derived = |key: &str| {
            self.pedestrians.iter().any(|pedestrian| {
                key.starts_with(&headings[pedestrian.x].key)
                    || key.starts_with(&headings[pedestrian.y].key)
            })
        };
        let doubtful: Vec<&Heading> = match is_long {
            true => unused.filter(|heading| !heading.is_of_motion()).collect(),
            false => unused
                .filter(|Heading { key, .. }| key.starts_with(['x', 'y']) && !is_derived(key))
                .collect(),
        };
        (!doubtful.is_empty()).then(|| match is_long {
            true => format!(
                "all rows were read as one walker; if one of {} holds ids, name it with `columns.agent`",
                listed(doubtful)
            ),
            false => {
                format!("{} were not read as positions; if they are, name each pair like x1 and y1", listed(doubtful))
            }
        })
    }

    /// The units that the headings give.
    pub fn metadata(
        &self,
        headings: &[Heading],
        reading: &Reading,
    ) -> Result<FileMetadata, Problem> {
        let mut unit = None;
        for heading in self
            .pedestrians
            .iter()
            .flat_map(|pedestrian| [&headings[pedestrian.x], &headings[pedestrian.y]])
        {
            if [LONGITUDE, LATITUDE]
                .iter()
                .any(|known| known.contains(&heading.key.as_str()))
            {
                unit = Some(Some(Unit::Deg));
                continue;
            }
            let Some(text) = &heading.unit else { continue };
            let column_unit = Unit::parse(text);
            if column_unit.is_none() && reading.unit.is_none() {
                let cause = format!("{} is not a known unit of length", quoted(text));
                return Err(Problem::bad_input(
                    cause,
                    "set unit = \"px\" and calibration = { scale = <metres per unit> }",
                ));
            }
            if *unit.get_or_insert(column_unit) != column_unit {
                return Err(Problem::bad_input(
                    "the coordinate columns have different units",
                    "convert them to one unit",
                ));
            }
        }
        if self.frames {
            return Ok(FileMetadata::frames(None, unit.flatten()));
        }
        let time_unit = match (reading.time_unit, &headings[self.tick].unit) {
            (Some(stated), _) => stated,
            (None, Some(text)) if !text.contains(':') => TimeUnit::parse(text).ok_or_else(|| {
                let help = "convert the times to s, ms, us or ns; for frame numbers, set `columns.frame`";
                Problem::bad_input(format!("{} is not a known unit of time", quoted(text)), help)
                        .advising(&[AdvisedKey::Columns])
            })?,
            (None, _) => TimeUnit::S,
        };
        Ok(FileMetadata {
            timing: Timing::Times { fps: reading.fps },
            ..FileMetadata::frames(Some(time_unit.per_second()), unit.flatten())
        })
    }
}

/// The columns that `keep` names.
pub fn kept(headings: &[Heading], reading: &Reading) -> Result<Vec<usize>, Problem> {
    let find = |name: &String| match heading::find(
        headings,
        "",
        Some(&Column::Heading(name.clone())),
        &[],
    ) {
        Ok(Some(index)) => Ok(index),
        _ => Err(Problem::bad_input(
            format!(
                "`keep` names {}, which is not one of its columns",
                quoted(name)
            ),
            format!("the columns are {}", listed(headings)),
        )),
    };
    reading.keep.iter().flatten().map(find).collect()
}

/// The agent in a heading such as `x1`, `X_Zoë` or `p2.x`.
fn agent_in(heading: &Heading, axis: char) -> Option<&str> {
    let is_axis = |c: char| c.eq_ignore_ascii_case(&axis);
    let is_joint = |c: char| !c.is_alphanumeric();
    let suffixed = heading
        .name
        .strip_suffix(is_axis)
        .filter(|rest| !rest.ends_with(char::is_alphabetic));
    let agent = suffixed
        .or_else(|| heading.name.strip_prefix(is_axis))?
        .trim_matches(is_joint);
    let mut words = agent.split(|c: char| !c.is_alphabetic());
    (!agent.is_empty()
        && !words.any(|word| {
            NOT_AGENTS
                .split(' ')
                .any(|not| not.eq_ignore_ascii_case(word))
        }))
    .then_some(agent)
}

fn wide(headings: &[Heading]) -> Vec<AgentColumns> {
    let of_axis = |axis| {
        headings
            .iter()
            .enumerate()
            .filter_map(move |(index, heading)| Some((agent_in(heading, axis)?, index)))
    };
    let [ys, zs]: [foldhash::HashMap<String, usize>; 2] = ['y', 'z'].map(|axis| {
        of_axis(axis)
            .map(|(agent, index)| (agent.to_lowercase(), index))
            .collect()
    });
    let pair = |(agent, x): (&str, usize)| {
        Some(AgentColumns {
            agent: Agent::Named(agent.into()),
            x,
            y: *ys.get(&agent.to_lowercase())?,
            z: zs.get(&agent.to_lowercase()).copied(),
        })
    };
    of_axis('x').filter_map(pair).collect()
}

/// Refuses to drop a numbered agent who has only one of the two columns.
fn checked_wide(headings: &[Heading]) -> Result<Vec<AgentColumns>, Problem> {
    let pedestrians = wide(headings);
    let used: foldhash::HashSet<usize> = pedestrians
        .iter()
        .flat_map(|pedestrian| [pedestrian.x, pedestrian.y])
        .collect();
    let is_numbered = |heading| {
        ['x', 'y']
            .iter()
            .any(|&axis| agent_in(heading, axis).is_some_and(|agent| agent.parse::<u64>().is_ok()))
    };
    match headings
        .iter()
        .enumerate()
        .find(|&(index, heading)| !used.contains(&index) && is_numbered(heading))
    {
        Some((_, heading)) => Err(Problem::bad_input(
            format!("column {} has no partner", quoted(&heading.text)),
            "give each agent one x and one y column",
        )),
        None => Ok(pedestrians),
    }
}
