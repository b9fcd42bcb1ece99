// Only the second child can inherit a lock that another thread holds.
#include <pthread.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int lines;

static void note(void) {
  pthread_mutex_lock(&lock);
  lines++;
  pthread_mutex_unlock(&lock);
}
static void *work(void *arg) {
  note();
  return arg;
}
int main(void) {
  pthread_t threads[2];
  if (fork() == 0) {
    note();
    _exit(0);
  }
  for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, work, NULL);
  if (fork() == 0) {
    note();  // finding: lock-after-fork
    _exit(0);
  }
  if (fork() == 0) {
    pthread_mutex_init(&lock, NULL);
    note();
    _exit(0);
  }
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
  if (fork() == 0) {
    note();
    _exit(0);
  }
  return 0;
}
