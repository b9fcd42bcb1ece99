// What a library function returns lies in memory that a later call writes or frees.
// expect: race-free
#define _GNU_SOURCE
#include <dirent.h>
#include <netdb.h>
#include <pthread.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static DIR *folder;
static struct addrinfo *found;
static char buffer[256];

static void *other(void *arg) {
  pthread_mutex_lock(&lock);
  getpwuid(1);
  readdir(folder);
  freeaddrinfo(found);
  setenv("A", "1", 1);
  buffer[0] = 0;
  pthread_mutex_unlock(&lock);
  return arg;
}

int main(void) {
  folder = opendir(".");
  getaddrinfo("localhost", 0, 0, &found);
  struct passwd entry, *result;
  getpwuid_r(0, &entry, buffer, sizeof buffer, &result);
  struct dirent *file = readdir(folder);
  char *user = getpwuid(0)->pw_name, **variables = environ;
  pthread_t thread;
  pthread_create(&thread, 0, other, 0);
  readdir(opendir("..")); // break: readdir(folder);
  int sum = found != 0; // break: int sum = found->ai_family;
  sum += user != 0; // break: sum += user[0];
  sum += file != 0; // break: sum += file->d_name[0];
  sum += entry.pw_uid; // break: sum += entry.pw_name[0];
  sum += variables != 0; // break: sum += environ != 0;
  pthread_join(thread, 0);
  return sum;
}
