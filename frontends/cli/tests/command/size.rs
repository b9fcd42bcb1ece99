//! Programs that are past the sizes at which the analysis changes its ways.

use crate::project::Project;

const PRELUDE: &str = "#include <pthread.h>\n#include <stdlib.h>\n";

fn repeated(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect()
}

#[test]
fn entry_points_that_share_a_thread_still_meet_each_other() {
    let getters = repeated(600, |index| {
        format!("int get{index}(void) {{ return {index}; }}\n")
    });
    let library = |peek: &str| {
        format!(
            "{PRELUDE}{getters}static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
             static unsigned hits;
             void hit(void) {{ pthread_mutex_lock(&lock); hits++; pthread_mutex_unlock(&lock); }}
             unsigned peek(void) {{ return {peek}; }}"
        )
    };
    let project = Project::with("safe.c", library("0"));
    project
        .ghostlock("infer safe.c")
        .exits(0)
        .prints("lock  hits\n");
    project.write("racy.c", library("hits"));
    project
        .ghostlock("infer racy.c")
        .exits(1)
        .prints("no permission to read `hits`");
}

#[test]
fn many_callers_of_a_thin_allocator_keep_their_own_objects() {
    let modules = repeated(400, |index| {
        format!(
            "static struct counter{index} {{ pthread_mutex_t lock; unsigned count; }} *counter{index};
             static void make{index}(void) {{ counter{index} = allocate(sizeof *counter{index}); }}\n"
        )
    });
    let calls = repeated(400, |index| format!("make{index}();"));
    let program = format!(
        "{PRELUDE}static void *allocate(size_t size) {{
           void *memory = calloc(1, size);
           if (!memory) abort();
           return memory;
         }}
         {modules}
         static void *first(void *argument) {{ counter1->count++; return argument; }}
         static void *second(void *argument) {{ counter2->count++; return argument; }}
         int main(void) {{
           pthread_t thread;
           {calls}
           pthread_create(&thread, 0, first, 0);
           pthread_create(&thread, 0, second, 0);
         }}"
    );
    let project = Project::with("safe.c", &program);
    project.ghostlock("infer safe.c").exits(0);
    project.write("racy.c", program.replace("counter2->", "counter1->"));
    project.ghostlock("infer racy.c").exits(1);
}

#[test]
fn a_helper_under_every_set_of_many_locks_is_followed_once() {
    let levels = repeated(30, |index| {
        let inner = format!("level{index}(choice / 2);");
        format!(
            "static pthread_mutex_t lock{index} = PTHREAD_MUTEX_INITIALIZER;
             static void level{}(unsigned choice) {{
               if (choice & 1) {{ {inner} return; }}
               pthread_mutex_lock(&lock{index}); {inner} pthread_mutex_unlock(&lock{index});
             }}\n",
            index + 1
        )
    });
    let program = format!(
        "{PRELUDE}static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
         static unsigned hits;
         static void level0(unsigned choice) {{ pthread_mutex_lock(&lock); hits++; pthread_mutex_unlock(&lock); }}
         {levels}
         static void *work(void *argument) {{ level30((unsigned long)argument); return 0; }}
         int main(void) {{
           pthread_t thread;
           pthread_create(&thread, 0, work, 0);
           pthread_create(&thread, 0, work, (void *)5);
         }}"
    );
    let project = Project::with("nested.c", program);
    project
        .ghostlock("infer nested.c")
        .exits(0)
        .prints("lock    hits\n");
}

#[test]
fn many_asserted_locks_each_get_their_own_fact() {
    let counters = repeated(20, |index| {
        let bound = if index == 7 { 12 } else { 10 };
        format!(
            "static pthread_mutex_t lock{index} = PTHREAD_MUTEX_INITIALIZER;
             static int count{index};
             static void raise{index}(void) {{
               pthread_mutex_lock(&lock{index});
               if (count{index} < {bound}) count{index}++;
               assert(count{index} <= 10);
               pthread_mutex_unlock(&lock{index});
             }}\n"
        )
    });
    let calls = repeated(20, |index| format!("raise{index}();"));
    let program = format!(
        "{PRELUDE}#include <assert.h>\n{counters}
         static void *work(void *argument) {{ {calls} return argument; }}
         int main(int threads, char **arguments) {{
           pthread_t thread;
           while (threads--) pthread_create(&thread, 0, work, 0);
         }}"
    );
    Project::with("counters.c", program)
        .ghostlock("infer counters.c")
        .exits(1)
        .prints("⌜count19 <= 10⌝")
        .prints("assert(count7 <= 10)")
        .prints("assertions: 19 of 20 proved");
}
