//! Mutated programs give an error or a well-formed program, and never a panic.

use fastrand::Rng;
use ghostlock_c::load;

use crate::support::{Project, programs};
use crate::well_formed;

/// What the token pass and the lowering treat specially.
const WORDS: &str = r#"asm goto __label__ __attribute__ __attribute__((cleanup(note))) [[noreturn]] _Alignas _Alignof
    typeof __auto_type auto __int128 __real__ _Complex _Atomic struct union enum typedef static extern register
    thread_local constexpr bool void double case default sizeof return && & * ? : , ; = ... . -> ++ () [] {} (int)
    (void*) [0] 0 -1 1e999 0x 1ull 0xffffffffffffffffffffffffffffffff 1.5i '' ' " "s" L"\x" \ \u12 $ é # @
    __builtin_types_compatible_p __builtin_va_arg __builtin_va_start __atomic_load __sync_fetch_and_nand
    __ghostlock_label __ghostlock_assembly __ghostlock_type pthread_create pthread_exit qsort strtok memcpy
    vprintf sigaction atexit writev asm("":"=r"(trail):"m"(trail)::out) __attribute__((vector_size(16)))"#;

/// Stands in for the headers, so that no preprocessor is needed.
const PRELUDE: &str = "typedef __builtin_va_list va_list; typedef long jmp_buf[8], size_t, uint64_t, pthread_t, \
    pthread_key_t, pthread_once_t, pthread_mutex_t, pthread_mutexattr_t, sem_t; typedef char atomic_flag;\n\
    int END, INT32_MAX, INT32_MIN, EBUSY; void free(void *);\n";

fn words(text: &str) -> Vec<String> {
    let lines = text
        .lines()
        .filter(|line| !line.starts_with(['#', '/']) && !line.contains("__label__"));
    let mut text = lines.collect::<Vec<_>>().join("\n");
    for (short, long) in [
        ("va_start", "__builtin_va_start"),
        ("va_arg", "__builtin_va_arg"),
        ("offsetof", "__builtin_offsetof"),
        ("NOTED", "__attribute__((cleanup(note)))"),
    ] {
        text = text.replace(short, long);
    }
    for bracket in ["(", ")", "[", "]", "{", "}", ";", ","] {
        text = text.replace(bracket, &format!(" {bracket} "));
    }
    text.split_whitespace().map(str::to_owned).collect()
}

fn mutate(random: &mut Rng, words: &mut Vec<String>) {
    let special: Vec<_> = WORDS.split_whitespace().collect();
    let is_bracket = |word: &String| "()[]{}".contains(word.as_str());
    let (at, other) = (random.usize(..words.len()), random.usize(..words.len()));
    // An unbalanced file is refused before the token pass sees it.
    let keeps_balance = !is_bracket(&words[at]) && !is_bracket(&words[other]);
    match random.u8(..5) {
        0 if keeps_balance => drop(words.remove(at)),
        1 if keeps_balance => words[at] = words[other].clone(),
        2 if keeps_balance => words[at] = special[random.usize(..special.len())].into(),
        _ => words.insert(at, special[random.usize(..special.len())].into()),
    }
}

#[test]
fn mutated_programs_never_panic() {
    let rounds =
        std::env::var("GHOSTLOCK_FUZZ_ROUNDS").map_or(300, |rounds| rounds.parse().unwrap());
    let seeds: Vec<_> = programs()
        .iter()
        .map(|path| words(&std::fs::read_to_string(path).unwrap()))
        .collect();
    let project = Project::new(&[]);
    let mut loaded = 0;
    for round in 0..rounds {
        let mut random = Rng::with_seed(round);
        let mut words = seeds[random.usize(..seeds.len())].clone();
        (0..random.u8(1..8)).for_each(|_| mutate(&mut random, &mut words));
        let text = PRELUDE.to_owned() + &words.join(" ").replace("; ", ";\n");
        project.write("input.i", text.as_bytes());
        let outcome = std::panic::catch_unwind(|| {
            load(&project.options(&["input.i"]), &|_| {})
                .map(|program| well_formed::check(&program))
                .is_ok()
        });
        loaded += u64::from(outcome.unwrap_or_else(|_| panic!("round {round} panics on:\n{text}")));
    }
    assert!(
        loaded > rounds / 2,
        "only {loaded} inputs reached the lowering"
    );
}
