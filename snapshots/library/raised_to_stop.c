// A handler that only sets an atomic flag may run inside `raise`.
// expect: race-free
#include <signal.h>
#include <stdatomic.h>

static atomic_int stopping;

static void stop(int number) { stopping = 1; }

int main(void) {
  signal(SIGTERM, stop);
  raise(SIGTERM);
  return stopping;
}
