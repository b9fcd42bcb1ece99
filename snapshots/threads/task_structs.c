// A struct for each thread holds its handle, the bounds of its slice and its result.
// expect: race-free
#include <pthread.h>

enum { WORKERS = 32, EACH = 100 };
struct task { pthread_t id; int from, to; long sum; };
static int cells[WORKERS * EACH];

static void *work(void *arg) {
  struct task *task = arg;
  for (int i = task->from; i < task->to; i++) task->sum += cells[i]++;
  return 0;
}

static void start(struct task *tasks, int count) {
  for (int i = 0; i < count; i++) {
    tasks[i].from = i * EACH;
    tasks[i].to = (i + 1) * EACH; // break: tasks[i].to = (i + 1) * EACH + (i == 0);
    tasks[i].sum = 0;
    pthread_create(&tasks[i].id, 0, work, &tasks[i]); // break: pthread_create(&tasks[i].id, 0, work, &tasks[i]); tasks[i].sum = 0;
  }
}

static long finish(struct task *tasks, int count) {
  long sum = 0;
  for (int i = count - 1; i >= 0; i--) {
    pthread_join(tasks[i].id, 0);
    sum += tasks[i].sum; // break: sum += tasks[i / 2].sum;
  }
  return sum;
}

int main(void) {
  struct task tasks[WORKERS];
  start(tasks, WORKERS);
  return finish(tasks, WORKERS) + cells[0]; // break: return finish(tasks, WORKERS - 1) + cells[WORKERS * EACH - 1];
}
