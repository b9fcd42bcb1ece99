// `sizeof` and `typeof` evaluate an operand that is an array of variable length.
// expect: racy
#include <pthread.h>

static int row, other;

static void *work(void *arg) {
  int length = 4 + (arg != 0), grid[4][length];
  __typeof__(grid[other++]) copy; // finding: data-race
  return (void *)(sizeof grid[row++] + sizeof copy); // finding: data-race
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  row++; // finding: data-race
  other++; // finding: data-race
  pthread_join(thread, 0);
}
