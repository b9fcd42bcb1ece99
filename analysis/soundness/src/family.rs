//! The comparisons made on the programs of one seed.

use std::num::NonZero;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::thread::available_parallelism;
use std::time::Instant;

use fastrand::Rng;
use ghostlock_engine::{Program, RaceFreedom, STACK_SIZE, Spec};

use crate::corrupt::corrupt;
use crate::shrink::shrink;
use crate::trial::Truth;
use crate::{Discrepancy, Error, Sanitizer, Source, Tally, generate};

/// How much is done with each seed.
#[derive(Clone, Debug, clap::Args)]
pub struct Settings {
    /// The twins drawn for each program; a safe one is tried only while half are faulty
    #[arg(long, default_value_t = 2)]
    pub twins: usize,
    /// The corrupted specs offered for each faulty program
    #[arg(long, default_value_t = 2)]
    pub corruptions: u32,
    /// Run the programs of every Nth seed under gcc's ThreadSanitizer
    #[arg(long, value_name = "N")]
    pub sanitize_every: Option<u64>,
    /// Leave out the families whose first program has this text
    #[arg(long, value_name = "TEXT")]
    pub skip: Vec<String>,
    /// Make each program with a false proof small
    #[arg(long)]
    pub shrink: bool,
}

/// Tries the families of some seeds, in parallel and roughly in order. After each, `progress` sees
/// its tally and the total so far.
///
/// The result depends only on the arguments, but for times and what ThreadSanitizer happens to see.
pub fn run_families(
    seeds: Range<u64>,
    settings: &Settings,
    progress: impl Fn(&Tally, &Tally) + Sync,
) -> Result<Tally, Error> {
    let (seeds, total) = (Mutex::new(seeds), Mutex::new(Tally::default()));
    let next_seed = || seeds.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || -> Result<(), Error> {
        // A pool of its own keeps one family's parallel work from waiting for another's.
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .stack_size(STACK_SIZE)
            .build()?;
        while let Some(seed) = next_seed() {
            let tally = pool.install(|| run_family(seed, settings))?;
            let mut total = total.lock().unwrap_or_else(PoisonError::into_inner);
            *total += tally.clone();
            progress(&tally, &total);
        }
        Ok(())
    };
    let jobs = available_parallelism().map_or(1, NonZero::get);
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs).map(|_| scope.spawn(work)).collect();
        let mut results = workers.into_iter().map(|worker| worker.join());
        results.try_for_each(|result| result.unwrap_or_else(|panic| resume_unwind(panic)))
    })?;
    let mut total = total.into_inner().unwrap_or_else(PoisonError::into_inner);
    total
        .discrepancies
        .sort_by_key(|discrepancy| discrepancy.seed);
    Ok(total)
}

struct Family<'a> {
    seed: u64,
    settings: &'a Settings,
    folder: &'a Path,
    random: Rng,
    /// What `infer` wrote for the first program, if that is safe.
    safe_spec: Option<Spec>,
    tally: Tally,
}

fn run_family(seed: u64, settings: &Settings) -> Result<Tally, Error> {
    let (started, folder) = (Instant::now(), tempfile::tempdir()?);
    let mut family = Family {
        seed,
        settings,
        folder: folder.path(),
        random: Rng::with_seed(!seed),
        safe_spec: None,
        tally: Tally::default(),
    };
    let (original, twins) = generate(seed, settings.twins);
    let text = original.to_string();
    if settings.skip.iter().any(|skipped| text.contains(skipped)) {
        return Ok(Tally::default());
    }
    for source in [original].iter().chain(&twins) {
        match catch_unwind(AssertUnwindSafe(|| family.try_program(source))) {
            Ok(Ok(())) => {}
            Ok(Err(error @ Error::Io(_))) => return Err(error),
            Ok(Err(error)) => family.report(source, error.to_string(), None),
            Err(_) => family.report(source, "ghostlock panics".to_owned(), None),
        }
    }
    family.tally.slowest = (started.elapsed(), seed);
    Ok(family.tally)
}

impl Family<'_> {
    fn report(&mut self, source: &Source, message: String, spec: Option<&Spec>) {
        self.tally.discrepancies.push(Discrepancy {
            seed: self.seed,
            message,
            source: source.clone(),
            spec: spec.map(Spec::to_string),
        });
    }

    fn try_program(&mut self, source: &Source) -> Result<(), Error> {
        let program = source.load(self.folder)?;
        let truth = Truth::of(&program);
        // Many slips are harmless. Passing over most of those keeps half of the programs faulty.
        if !truth.is_faulty() && self.tally.programs > 2 * self.tally.faulty {
            return Ok(());
        }
        let (report, spec) = program.infer(None);
        let is_safe = truth.complete && !truth.is_faulty();
        let tally = &mut self.tally;
        tally.programs += 1;
        tally.faulty += u32::from(truth.is_faulty());
        tally.racy += u32::from(truth.race.is_some());
        tally.safe += u32::from(is_safe);
        tally.race_freedom_proved +=
            u32::from(is_safe && report.race_freedom == RaceFreedom::Proved);
        tally.wholly_proved += u32::from(is_safe && report.is_proved());

        if truth.refutes(&report).is_some() {
            self.report_false_inference(source);
        } else if truth.is_faulty() {
            self.offer_wrong_specs(source, &program, &truth, &spec)?;
        } else if self.safe_spec.is_none() {
            self.safe_spec = Some(spec);
        }
        let is_sampled = |every| self.seed.is_multiple_of(every);
        if self.settings.sanitize_every.is_some_and(is_sampled) {
            self.cross_check(source, &program, &truth)?;
        }
        Ok(())
    }

    fn report_false_inference(&mut self, source: &Source) {
        let refutation = |source: &Source| {
            let program = source.load(self.folder).ok()?;
            Truth::of(&program).refutes(&program.infer(None).0)
        };
        let source = match self.settings.shrink {
            true => shrink(source.clone(), |smaller| refutation(smaller).is_some()),
            false => source.clone(),
        };
        let message = format!("infer: {}", refutation(&source).unwrap_or_default());
        self.report(&source, message, None);
    }

    /// Whatever spec it is given, the checker must refuse a faulty program.
    fn offer_wrong_specs(
        &mut self,
        source: &Source,
        program: &Program,
        truth: &Truth,
        own: &Spec,
    ) -> Result<(), Error> {
        let mut texts: Vec<String> = self.safe_spec.iter().map(Spec::to_string).collect();
        self.tally.borrowed_specs += texts.len() as u32;
        for _ in 0..self.settings.corruptions {
            let start = self
                .safe_spec
                .as_ref()
                .filter(|_| self.random.bool())
                .unwrap_or(own);
            let corrupted = corrupt(start.syntax(), &mut self.random);
            if corrupted != *start.syntax() {
                self.tally.corrupted_specs += 1;
                texts.push(corrupted.to_string());
            }
        }
        for text in texts {
            let spec = Spec::parse("offered.spec", &text)?;
            if let Some(refutation) = truth.refutes(&program.check(Some(&spec))) {
                self.report(source, format!("check: {refutation}"), Some(&spec));
                break;
            }
        }
        Ok(())
    }

    /// Tests exhaustive exploration itself: nobody may see a fault that it has ruled out.
    fn cross_check(
        &mut self,
        source: &Source,
        program: &Program,
        truth: &Truth,
    ) -> Result<(), Error> {
        let sampled = Truth::sampled(program);
        let sees_more =
            sampled.race.is_some() || !sampled.failing_lines.is_subset(&truth.failing_lines);
        if truth.complete && sees_more {
            self.report(
                source,
                "the random search finds a fault that exhaustion missed".to_owned(),
                None,
            );
        }
        if !Sanitizer::understands(source) {
            return Ok(());
        }
        let native = Sanitizer::run(source, self.folder)?;
        self.tally.sanitized += 1;
        self.tally.sanitized_racy += u32::from(truth.race.is_some());
        self.tally.sanitizer_races += u32::from(native.race);
        if truth.complete && (native.race || native.failure && truth.failing_lines.is_empty()) {
            self.report(
                source,
                format!("exhaustion missed what a native run shows: {native:?}"),
                None,
            );
        }
        Ok(())
    }
}
