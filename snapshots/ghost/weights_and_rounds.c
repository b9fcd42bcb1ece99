// A loop's counter times a weight, and its square, are known exactly when the loop ends.
// expect: race-free
#include <assert.h>
#include <threads.h>

static mtx_t lock;
static long weighted, counted;

static int work(void *weight) {
  for (int round = 1; round <= 30; round++) { // break: for (int round = 1; round < 30; round++) {
    mtx_lock(&lock);
    weighted += *(int *)weight;
    counted += round;
    mtx_unlock(&lock);
  }
  return -1; // break: return 255;
}

int main(void) {
  thrd_t ids[3];
  int weights[3], result;
  mtx_init(&lock, mtx_plain);
  for (int i = 0; i < 3; i++) {
    weights[i] = i + 1;
    thrd_create(&ids[i], work, &weights[i]);
  }
  for (int i = 0; i < 3; i++) thrd_join(ids[i], &result);
  assert(weighted == 30 * 6); // proved
  assert(counted == 3 * 465); // proved
  assert(result == -1); // proved
  return 0;
}
