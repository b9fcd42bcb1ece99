// Dekker's algorithm, in a loop.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_bool north_wants, south_wants;
static atomic_int turn;
static int crossings;

static void cross(atomic_bool *mine, atomic_bool *theirs, int me) {
  *mine = 1;
  while (*theirs) { // break: if (*theirs) {
    if (turn != me) {
      *mine = 0;
      while (turn != me) {}
      *mine = 1; // break: ;
    }
  }
  crossings++;
  turn = 1 - me;
  *mine = 0;
}

static void *north(void *arg) {
  for (;;) cross(&north_wants, &south_wants, 0);
}

static void *south(void *arg) {
  for (;;) cross(&south_wants, &north_wants, 1);
}

int main(void) {
  pthread_t first, second;
  pthread_create(&first, 0, north, 0);
  pthread_create(&second, 0, south, 0);
  pthread_join(first, 0);
  pthread_join(second, 0);
  return 0;
}
