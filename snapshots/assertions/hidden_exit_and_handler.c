// A thread ends inside a recursive call, halfway through an update. A signal handler changes a
// thread-local of the thread that it interrupts. An unsigned index steps backwards.
#include <assert.h>
#include <pthread.h>
#include <signal.h>
#include <stddef.h>

static int here = 10, there, cells[4], *cursor;
static _Thread_local volatile sig_atomic_t caught;

static void descend(int depth) {
  if (depth == 3) pthread_exit(0);
  descend(depth + 1);
}

static void *move(void *arg) {
  here--;
  descend(0);
  there++;
  return arg;
}

static void catch(int signal) { caught = signal; }

int main(int argc, char **argv) {
  pthread_t thread;
  pthread_create(&thread, 0, move, 0);
  pthread_join(thread, 0);
  if (argc == 1) assert(here + there == 10); // unproved
  size_t back = 1;
  cursor = &cells[2] + -back;
  *cursor = 1;
  assert(cells[1] == 1); // proved
  if (argc == 2) assert(cells[1] == 0); // unproved
  signal(SIGUSR1, catch);
  raise(SIGUSR1);
  assert(caught == 0); // unproved
  return 0;
}
