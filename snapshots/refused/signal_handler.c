// A handler may run any number of times, also inside a critical section.
#include <assert.h>
#include <signal.h>
#include <stdatomic.h>

static atomic_int caught;

static void count(int number) { caught++; }

int main(void) {
  signal(SIGUSR1, count);
  raise(SIGUSR1);
  raise(SIGUSR1);
  assert(caught <= 1); // unproved
}
