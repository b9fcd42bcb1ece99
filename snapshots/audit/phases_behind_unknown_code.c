// No run gets far, and no proof sees that the pipe orders start-up and shutdown. Nothing is shown.
#include <pthread.h>

extern int receive_token(void);
extern void send_token(int);
extern int load_limit(void);
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int limit, total;

static void *work(void *arg) {
  while (receive_token() > 0) {
    pthread_mutex_lock(&lock);
    if (total < limit) total++;
    pthread_mutex_unlock(&lock);
  }
  send_token(0);
  return arg;
}

static void start_worker(void) {
  pthread_t t;
  pthread_create(&t, 0, work, 0);
  pthread_detach(t);
}

int main(void) {
  start_worker();
  limit = load_limit();
  send_token(1);
  send_token(0);
  while (receive_token() != 0) {}
  return total;
}
