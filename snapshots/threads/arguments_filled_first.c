// One loop numbers the workers, and another starts them.
// expect: race-free
#include <pthread.h>

struct worker { int number; } workers[16];
int results[16];

void *work(void *argument) {
  struct worker *worker = argument;
  results[worker->number] = 1;
  return NULL;
}

int main(void) {
  pthread_t threads[16];
  for (int index = 0; index < 16; index++) workers[index].number = index; // break: for (int index = 0; index < 16; index++) workers[index].number = index / 2; // break: for (int index = 0; index < 15; index++) workers[index].number = index; // break: for (int index = 2; index < 16; index++) workers[index].number = index; // break: for (int index = 0; index < 16; index += 2) workers[index].number = index; // break: for (int index = 0; index < 16; index++) { workers[index].number = index; workers[0].number = index; } // break: for (int index = 0; index < 16; index++) if (index != 7) workers[index].number = index;
  for (int index = 0; index < 16; index++) pthread_create(&threads[index], NULL, work, &workers[index]); // break: workers[3].number = 4; for (int index = 0; index < 16; index++) pthread_create(&threads[index], NULL, work, &workers[index]);
  for (int index = 0; index < 16; index++) pthread_join(threads[index], NULL);
  return results[0];
}
