//! The macros that the patch uses, and the attributes that the C library's headers lack.

use ghostlock_ir::LockMode;

use super::locks::{Action, Calls};

/// The macro whose presence shows that a file is patched.
pub const GUARD: &str = "GL_THREAD_SAFETY";

const MACROS: &str = r#"/* For clang -Wthread-safety; other compilers see nothing. */
#ifdef __clang__
#define GL_THREAD_SAFETY(attribute) __attribute__((attribute))
#define GL_UNCHECKED_BEGIN \
  _Pragma("clang diagnostic push") _Pragma("clang diagnostic ignored \"-Wthread-safety\"")
#define GL_UNCHECKED_END _Pragma("clang diagnostic pop")
/* The C library does not mark its lock types as capabilities. */
#pragma clang diagnostic ignored "-Wthread-safety-attributes"
#else
#define GL_THREAD_SAFETY(attribute)
#define GL_UNCHECKED_BEGIN
#define GL_UNCHECKED_END
#endif
#define GL_GUARDED_BY(lock) GL_THREAD_SAFETY(guarded_by(lock))
#define GL_REQUIRES(lock) GL_THREAD_SAFETY(requires_capability(lock))
#define GL_REQUIRES_SHARED(lock) GL_THREAD_SAFETY(requires_shared_capability(lock))
#define GL_ACQUIRES(lock) GL_THREAD_SAFETY(acquire_capability(lock))
#define GL_ACQUIRES_SHARED(lock) GL_THREAD_SAFETY(acquire_shared_capability(lock))
#define GL_RELEASES(lock) GL_THREAD_SAFETY(release_generic_capability(lock))
#define GL_NO_ANALYSIS GL_THREAD_SAFETY(no_thread_safety_analysis)
"#;

pub fn text(calls: &Calls) -> String {
    let mut text = format!("\n{MACROS}#ifdef __clang__\n");
    for call in &calls.used {
        let shared = |mode| {
            if mode == LockMode::Shared {
                "_shared"
            } else {
                ""
            }
        };
        let attribute = match call.action {
            Action::Acquire(mode) => format!("acquire{}_capability(lock)", shared(mode)),
            Action::Try(mode) => format!("try_acquire{}_capability(0, lock)", shared(mode)),
            Action::Release => "release_generic_capability(lock)".to_owned(),
        };
        let deadline = if call.name.contains("timed") {
            ", const struct timespec *"
        } else {
            ""
        };
        let (name, lock_type) = (call.name, call.lock_type);
        text += &format!("int {name}({lock_type} *lock{deadline}) __attribute__(({attribute}));\n");
    }
    text + "#endif\n"
}
