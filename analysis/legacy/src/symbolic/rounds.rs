//! How a [`Semantics`] gets through a loop.

use super::{LoopId, Machine, Semantics, State};

/// The most rounds of one loop that are run as they stand.
const MOST_PEELED: u32 = 17;

/// A loop that is being run. The paths that leave it in any round go on after it, merged, so they
/// must exclude each other.
pub trait Rounds<'a, S: Semantics<'a>> {
    /// The semantics.
    fn semantics(&mut self) -> &mut S;

    /// Runs one round from the head, and gives the state that comes back there, if one does.
    fn round(&mut self, state: State<S::World>) -> Option<State<S::World>>;

    /// A bound on the rounds left, if the loop counts up to a constant.
    fn distance(&mut self, state: &State<S::World>) -> Option<u128>;

    /// Whether constants decided a test that could leave the loop in the latest round.
    fn was_decided(&self) -> bool;
}

/// A semantics that has an invariant for the head of each loop.
pub trait Cutting<'a>: Semantics<'a> {
    /// What [`Self::cut_loop`] leaves for [`Self::close_loop`].
    type Cut;

    /// Whether to run one round of a loop as it stands, when about `distance` rounds are left.
    /// `entry` is the state before the first round.
    fn peels(
        &mut self,
        state: &mut State<Self::World>,
        entry: &State<Self::World>,
        id: LoopId,
        distance: u128,
    ) -> bool;

    /// Turns the state at a loop's head into the state before any later round. Its registers are
    /// already havocked; `before` has them as they were.
    fn cut_loop(
        &mut self,
        state: &mut State<Self::World>,
        before: State<Self::World>,
        entry: &State<Self::World>,
        id: LoopId,
    ) -> Self::Cut;

    /// Checks the state that comes back to the head of a cut loop, if one does.
    fn close_loop(&mut self, state: Option<State<Self::World>>, id: LoopId, cut: Self::Cut);
}

/// Runs the rounds of a short counted loop as they stand, and cuts any other loop at its head.
pub fn peel_or_cut<'a, S: Cutting<'a>>(
    rounds: &mut impl Rounds<'a, S>,
    entry: State<S::World>,
    id: LoopId,
) {
    let (mut peeled, mut last) = (0, u128::MAX);
    let mut next = Some(entry.clone());
    while let Some(mut state) = next {
        let distance = rounds.distance(&state);
        let closer = distance.filter(|&far| far < last && (far == 0 || peeled < MOST_PEELED));
        if closer.is_some_and(|far| rounds.semantics().peels(&mut state, &entry, id, far)) {
            last = closer.unwrap_or(0);
            next = rounds.round(state);
            peeled += 1;
            continue;
        }
        let before = state.clone();
        rounds.semantics().machine().havoc_loop(&mut state, id);
        let cut = rounds.semantics().cut_loop(&mut state, before, &entry, id);
        let again = rounds.round(state);
        return rounds.semantics().close_loop(again, id, cut);
    }
}

impl Machine<'_> {
    /// Forgets the registers that a loop of the running function assigns.
    pub fn havoc_loop<World>(&mut self, state: &mut State<World>, id: LoopId) {
        let (survey, function) = (self.survey, state.frame.function);
        let flow = survey.flow(function).expect("the function is running");
        for &local in &flow.loops[id].assigned {
            if survey.program.functions[function].locals[local]
                .name
                .is_empty()
            {
                state.frame.registers[local] = None;
            } else {
                self.havoc(state, local);
            }
        }
    }
}
