// Each thread fills its own slot; the first thread adds them up as it joins.
// expect: race-free
#include <assert.h>
#include <pthread.h>

struct task { int index; long sum; };

static void *work(void *arg) {
  struct task *task = arg;
  task->sum = 0; // break: ;
  for (int i = 0; i < 100; i++) task->sum += task->index;
  return 0;
}

int main(void) {
  pthread_t threads[4];
  struct task tasks[4];
  long total = 0;
  for (int i = 0; i < 4; i++) {
    tasks[i].index = i;
    pthread_create(&threads[i], 0, work, &tasks[i]);
  }
  for (int i = 0; i < 4; i++) {
    pthread_join(threads[i], 0);
    total += tasks[i].sum;
  }
  assert(total == 600); // proved
  return 0;
}
